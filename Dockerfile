ARG BASE=debian:trixie-slim
FROM ${BASE}

# The solver is compiled on first use for the node that it runs on, so the compiler stays in the image.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv \
        libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml requirements.lock README.md LICENSE /src/
COPY cases /src/cases
COPY meshing /src/meshing
COPY fgl_fenics /src/fgl_fenics

# For a network that inspects TLS: the path of its CA bundle in the base image.
ARG PIP_CERT=/etc/ssl/certs/ca-certificates.crt
RUN python3 -m venv /opt/fgl \
    && /opt/fgl/bin/pip install --no-cache-dir -c /src/requirements.lock /src \
    && rm -rf /src \
    && useradd --uid 1000 --no-create-home fgl \
    && install -d -m 1777 /data

ENV PATH=/opt/fgl/bin:$PATH LANG=C.UTF-8
USER 1000
WORKDIR /data
CMD ["fgl", "--help"]
