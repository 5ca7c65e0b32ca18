# Any image with Python 3 will do, such as python:3-slim or one of olaia's own.
ARG BASE=python:3-slim
FROM ${BASE}
COPY counter.py /counter.py
ENTRYPOINT ["python3", "/counter.py"]
