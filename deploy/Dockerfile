# One image for every service and for the client commands. From the root of the repository:
#
#   docker build --file deploy/Dockerfile --tag blastermq:0.1.0 .

ARG NODE_IMAGE=node:24.16.0-trixie-slim

FROM ${NODE_IMAGE} AS dependencies
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
# The optional ones are the embedded Postgres, which belongs in a container of its own.
RUN npm ci --omit=dev --omit=optional --ignore-scripts --no-audit

FROM ${NODE_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit
COPY . .
# The image holds what the npm package does, readable by any user whatever the checkout's umask was.
RUN npm run build \
 && npm pack --ignore-scripts --silent \
 && tar -xzf blastermq-*.tgz \
 && chmod -R a+rX package \
 && ln -s blastermq.js package/bin/blastermq

FROM ${NODE_IMAGE}
LABEL org.opencontainers.image.title="BlasterMQ" \
      org.opencontainers.image.licenses="MIT"
WORKDIR /app
COPY --from=dependencies /src/node_modules node_modules
COPY --from=build /src/package .
ENV NODE_ENV=production \
    PATH=/app/bin:$PATH \
    BLASTERMQ_HOST=0.0.0.0 \
    BLASTERMQ_HEALTH_PORT=8081
# The base image's user `node`, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
# For clients: gRPC, HTTP, SOCKET and admin. For the cluster: calls between services, metrics and health.
EXPOSE 50051 8080 7607 3412 50052 9464 8081
# No shell stays in between, so the broker gets SIGTERM itself.
ENTRYPOINT ["blastermq"]
CMD ["--help"]
