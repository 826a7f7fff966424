FROM python:3.12-slim

WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY platform platform
COPY workers workers
COPY apps apps
COPY sensing sensing
COPY templates templates
RUN pip install --no-cache-dir --constraint constraints.txt '.[s3]'

RUN useradd --system --create-home wardwave && install -d -o wardwave -m 700 /data && install -d -o wardwave /logins
USER wardwave
WORKDIR /data
ENV WARDWAVE_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
CMD ["wardwave", "serve", "--host", "0.0.0.0"]
