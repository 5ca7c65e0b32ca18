# The traffic monitor: the distribution's pktstat.
ARG PARENT
FROM ${PARENT}
ARG APT_SETTINGS
RUN add-packages pktstat
LABEL org.opencontainers.image.title="olaia pktstat"
