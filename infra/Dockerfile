# One image for every service and for the mana command. The base needs bun and a POSIX shell, on glibc.
ARG BASE_IMAGE=docker.io/oven/bun:1.4.5-slim

FROM ${BASE_IMAGE} AS source
WORKDIR /app
COPY . .
# The checkout may be private to its owner. The manifests go apart, so that a change of code installs nothing.
RUN chmod -R a+rX . && chmod a+x infra/image/mana \
  && mkdir /manifests \
  && cp --parents package.json bun.lock bunfig.toml packages/*/package.json services/*/package.json /manifests

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY --from=source /manifests .
# The optional peers are build tools, and the base has Bun already.
RUN bun install --frozen-lockfile --production --omit=peer \
  && rm -rf node_modules/bun node_modules/@oven node_modules/.bin

FROM ${BASE_IMAGE}
WORKDIR /app
RUN mkdir /data && chown 1000:1000 /data && ln -s /app/infra/image/mana /usr/local/bin/mana
COPY --from=dependencies /app/node_modules node_modules
COPY --from=source /app .
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3030 MANA_DATA_DIR=/data BUN_RUNTIME_TRANSPILER_CACHE_PATH=0
# As in runtime.env, which says why.
ENV BUN_CONFIG_MAX_HTTP_REQUESTS=65535 BUN_JSC_smallHeapGrowthFactor=1.55 BUN_JSC_heapGrowthMaxIncrease=0.55 \
    BUN_JSC_minEdenToOldGenerationRatio=0.31 BUN_JSC_largeHeapSize=52428800 \
    BUN_JSC_minimumMutatorUtilization=0.6 BUN_JSC_maximumMutatorUtilization=0.95 \
    BUN_JSC_thresholdForJITAfterWarmUp=2500 BUN_JSC_thresholdForFTLOptimizeAfterWarmUp=8000
USER 1000:1000
EXPOSE 3030
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s --retries=3 CMD ["bun", "/app/infra/image/health-check.ts"]
ENTRYPOINT []
CMD ["mana", "start"]
