# What every VNF needs. Our own code is mounted at /opt/olaia when a container starts.
ARG PARENT
FROM ${PARENT}
ARG APT_SETTINGS
COPY add-packages.sh /usr/local/sbin/add-packages
RUN add-packages python3 iproute2 ethtool iputils-ping
ENV PYTHONPATH=/opt/olaia
CMD ["python3", "-m", "vnf_images.runtime"]
