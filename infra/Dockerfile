# Build from the project's root: docker build -f infra/Dockerfile -t logboom .
FROM node:26.15.1-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY LICENSE README.md tsconfig.json ./
COPY scripts scripts
COPY cli cli
COPY lib lib
COPY plugin plugin
COPY plugins plugins
COPY services services
COPY wasm wasm
RUN node scripts/setup.mjs --package && node scripts/stage.mjs staged

FROM node:26.15.1-bookworm-slim
COPY --from=build /build/staged /opt/logboom
RUN mkdir -p /var/lib/logboom /usr/local/bin && ln -s /opt/logboom/dist/cli/main.js /usr/local/bin/logboom
# Logstash's paths. A volume at its data folder holds the embedded queue.
RUN mkdir -p /usr/share/logstash/config /usr/share/logstash/pipeline /var/lib/logboom/data
RUN ln -s /var/lib/logboom/data /usr/share/logstash/data
RUN chown -R 1000:1000 /var/lib/logboom
# The image's own `node` user, by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /var/lib/logboom
ENV NODE_ENV=production INPUT_HOST=0.0.0.0 API_HTTP_HOST=0.0.0.0 API_HTTP_PORT=9600
ENV LS_SETTINGS_DIR=/usr/share/logstash/config
EXPOSE 8080 24224 9600
ENTRYPOINT ["logboom"]
