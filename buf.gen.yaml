# Read by `npm run build`, which directs the output to lib/generated.
version: v2
plugins:
  - local: ["node", "node_modules/ts-proto/protoc-gen-ts_proto"]
    out: .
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
      - useJsTypeOverride=true
      - importSuffix=.js
      - esModuleInterop=true
