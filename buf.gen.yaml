version: v2
clean: true
plugins:
  - local: ["node", "node_modules/ts-proto/protoc-gen-ts_proto"]
    out: lib/generated
    strategy: all
    opt:
      - outputServices=generic-definitions
      - outputJsonMethods=false
      - useExactTypes=false
      - oneof=unions-value
      - enumsAsLiterals=true
      - removeEnumPrefix=true
      - unrecognizedEnum=false
      - useMapType=true
      - importSuffix=.js
      - esModuleInterop=true
