# One image for the Prefect server, its worker, MLflow and Dask, so that their versions always match.
FROM python:3.11-slim

# Rasterio's wheel needs libexpat, which the slim image leaves out.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*

WORKDIR /src
COPY pyproject.toml requirements.lock README.md ./
COPY nwob nwob
COPY flows flows
RUN pip install --no-cache-dir -c requirements.lock '.[service]' \
    && useradd --create-home nwob \
    && install -d -o nwob /app /data /artifacts

WORKDIR /app
COPY flows/prefect.yaml ./
USER nwob
ENV NWOB_HOME=/data
# Compiles the solver's kernels into this user's cache.
RUN python -c 'import nwob; nwob.solve_cover([[1]], [1])'
