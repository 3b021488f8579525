FROM node:24-slim AS build
USER 1000:1000
WORKDIR /home/node
COPY --chown=1000:1000 package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY --chown=1000:1000 . .
# The image holds the npm package without its docs and examples, and the dependencies that the lock file pins.
RUN npm pack && tar -xzf tlslogd-*.tgz && cp package-lock.json package/ \
 && cd package && npm ci --omit=dev --omit=optional --ignore-scripts --no-audit --no-fund \
 && chmod 755 dist/server/cli/main.js && mkdir bin && ln -s ../dist/server/cli/main.js bin/tlslogd
RUN mkdir -p data/certs data/logs

FROM node:24-slim
COPY --from=build --chown=0:0 /home/node/package /opt/tlslogd
COPY --from=build --chown=1000:1000 /home/node/data /data
COPY examples/server.xml /etc/tlslogd/logback.xml
COPY examples/production.xml /etc/tlslogd/production.xml
ENV PATH=/opt/tlslogd/bin:$PATH \
    NODE_ENV=production \
    CACHE_DIRECTORY=/tmp/tlslogd \
    STATE_DIRECTORY=/data/logs/.tlslogd-state \
    TLSLOGD_CONFIG=/etc/tlslogd/logback.xml \
    TLSLOGD_ADMIN=127.0.0.1:4561
# The base image's user "node", by number so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
WORKDIR /data
# Search sorts large results in /tmp, which a volume keeps writable on a read-only root.
VOLUME ["/data/certs", "/data/logs", "/tmp"]
EXPOSE 4560
# Not /readyz: a restart cures no full disk, and would lose the events that wait for it.
# The request carries no secret and stays on loopback, so any certificate will do.
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s CMD ["node", "-e", "\
  const { TLSLOGD_ADMIN: admin, TLSLOGD_ADMIN_KEY_STORE: secure } = process.env; \
  const port = /(?:^|:)([0-9]+)$/.exec(admin)?.[1] ?? 4561; \
  require(secure ? 'https' : 'http') \
    .get({ host: '127.0.0.1', port, path: '/healthz', rejectUnauthorized: false }) \
    .on('response', ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1))"]
# No shell and no npm in between: the daemon is process 1, and handles SIGTERM and SIGHUP itself.
ENTRYPOINT ["tlslogd"]
CMD ["serve"]
