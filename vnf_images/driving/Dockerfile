# The driving function is Python alone, so it adds nothing to the runtime image.
ARG PARENT
FROM ${PARENT}
LABEL org.opencontainers.image.title="olaia driving"
