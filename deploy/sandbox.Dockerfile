# What the built-in sandbox templates run. Build the runtime's image first, and then:
#   docker build -t roost-sandbox:local - < deploy/sandbox.Dockerfile

ARG RUNTIME=roost-runtime:local
FROM ${RUNTIME}
USER root
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates curl git python3 python3-pip python3-venv \
  && rm -rf /var/lib/apt/lists/*
# Node finds packages in /node_modules from any folder, so a react-vite sandbox starts without an install.
RUN cp -r /opt/roost/packages/runtime/dist/starters/react-vite /tmp/starter && cd /tmp/starter \
  && npm install --include=dev --no-audit --no-fund \
  && mv node_modules / && rm -rf /tmp/starter /root/.npm
USER 1000:1000
