# Written by `swarm compose`. To run the swarm and get its exit status:
#     docker compose up --build --exit-code-from monitor
# To copy its run folder out of the volume:
#     docker compose cp monitor:/home/swarm/runs .
services:
  broker:
    image: eclipse-mosquitto:2
    command:
      - sh
      - -c
      - printf "%s\n" "listener 1883" "allow_anonymous true" "set_tcp_nodelay true" "max_queued_messages 10000" "max_packet_size 268435455" > /tmp/mosquitto.conf && exec mosquitto -c /tmp/mosquitto.conf
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -t, health, -n]
      interval: 2s
      timeout: 2s
      retries: 15
    ports:
      - 127.0.0.1:18830:1883
  network-0:
    image: swarmsplit:compose
    build: .
    pull_policy: build
    command: [swarm, network, '0', --stay]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
  agent-0:
    image: swarmsplit:compose
    pull_policy: never
    command: [swarm, agent, '0', --stay]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
  agent-1:
    image: swarmsplit:compose
    pull_policy: never
    command: [swarm, agent, '1', --stay]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
  agent-2:
    image: swarmsplit:compose
    pull_policy: never
    command: [swarm, agent, '2', --stay]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
  agent-3:
    image: swarmsplit:compose
    pull_policy: never
    command: [swarm, agent, '3', --stay]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
  monitor:
    image: swarmsplit:compose
    pull_policy: never
    command: [swarm, monitor, demo, --wait=300]
    environment:
      SWARM_BROKER: mqtt://broker:1883
      SWARM_RUN_ID: compose
    depends_on:
      broker:
        condition: service_healthy
    volumes:
      - runs:/home/swarm/runs
volumes:
  runs: {}
