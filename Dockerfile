FROM python:3.12-slim AS build
RUN python -m venv /opt/swarm
COPY . /source
RUN /opt/swarm/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
COPY --from=build /opt/swarm /opt/swarm
ENV PATH=/opt/swarm/bin:$PATH PYTHONUNBUFFERED=1
# A new volume takes its owner from the folder that it covers.
RUN useradd --create-home --uid 1000 swarm && install -d -o swarm -g swarm /home/swarm/runs
USER swarm
WORKDIR /home/swarm
CMD ["swarm", "--help"]
