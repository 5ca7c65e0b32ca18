# The traffic monitor: the distribution's pktstat. function.py says what libfaketime is for.
ARG PARENT
FROM ${PARENT}
ARG APT_SETTINGS
RUN add-packages pktstat libfaketime
LABEL org.opencontainers.image.title="olaia pktstat"
