# From the root of the repository: docker build -f deploy/Dockerfile -t holdfast .
FROM rust:1-bookworm AS rust

FROM node:22-bookworm AS build
COPY --from=rust /usr/local/cargo /usr/local/cargo
COPY --from=rust /usr/local/rustup /usr/local/rustup
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup PATH=/usr/local/cargo/bin:$PATH
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Without the helper the build goes on with the slower twin, which an image must not do unnoticed.
RUN npm run build && test -f dist/holdfast-helper.node

FROM node:22-bookworm-slim
COPY --from=build /src/dist /opt/holdfast
RUN ln -s /opt/holdfast/holdfast.js /usr/local/bin/holdfast && install -d -o node -g node -m 700 /data
USER node
ENV HOLDFAST_HOME=/data
VOLUME /data
EXPOSE 8420
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:8420/readyz').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["holdfast", "serve", "--addr", "0.0.0.0:8420"]
