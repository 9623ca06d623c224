# Debian rather than Alpine: Temporal's native module needs glibc.
FROM node:22.22.0-bookworm-slim AS build
WORKDIR /opt/starlift
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22.22.0-bookworm-slim
# Temporal's native module checks TLS against the system's certificates, which the slim image lacks.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ca-certificates \
  && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/starlift
COPY --from=build /opt/starlift/package.json /opt/starlift/pipeline.schema.json ./
COPY --from=build /opt/starlift/node_modules node_modules
COPY --from=build /opt/starlift/bin bin
COPY --from=build /opt/starlift/dist dist
COPY --from=build /opt/starlift/examples examples
RUN ln -s /opt/starlift/bin/starlift.cjs /usr/local/bin/starlift
USER node
WORKDIR /home/node
ENTRYPOINT ["starlift"]
CMD ["worker"]
