# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[postgresql]' \
    && rm -r /source \
    && useradd --uid 1000 --create-home trackside \
    && install -d -o trackside /data

USER trackside
WORKDIR /data
VOLUME /data
ENTRYPOINT ["trackside"]
