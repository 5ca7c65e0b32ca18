# The IDS from a distribution package: ENGINE is snort (Ubuntu) or suricata.
ARG PARENT
FROM ${PARENT}
ARG APT_SETTINGS
ARG ENGINE
RUN add-packages "${ENGINE}"
LABEL org.opencontainers.image.title="olaia snort"
