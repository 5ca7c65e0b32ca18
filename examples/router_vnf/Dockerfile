# Debian's nftables, unchanged. Any Debian or Ubuntu image will do as the base.
ARG BASE=debian:stable-slim
FROM ${BASE}
RUN apt-get update && apt-get install --yes --no-install-recommends nftables && apt-get clean
