# From the project's root: docker build -f cluster/Dockerfile -t mhar-dist .
# The CUDA libraries come as wheels; the host supplies the driver (docker run --gpus all).
FROM python:3.13-slim
ARG EXTRAS=cuda13,s3,sbml
COPY pyproject.toml README.md LICENSE /source/
COPY mhar_dist /source/mhar_dist
RUN pip install --no-cache-dir "/source[${EXTRAS}]" && useradd --create-home mhar
USER mhar
WORKDIR /home/mhar
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
CMD ["mhar-dist", "doctor"]
