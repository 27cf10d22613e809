# hubsched beside a broker. It needs site/site.yaml in this folder, and the two secrets in the
# environment; see docs/how-to/deployment.md. Both ports are open to this machine only.
services:
  hubsched:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      HUBSCHED_TOKEN: ${HUBSCHED_TOKEN:?set it to a long random text}
      HUBSCHED_MQTT_PASSWORD: ${HUBSCHED_MQTT_PASSWORD:?set it to a long random text}
    volumes:
      - ./site:/etc/hubsched:ro
      - state:/var/lib/hubsched
    ports: ["127.0.0.1:8470:8470"]
    depends_on: [mosquitto]
    restart: unless-stopped
    # A stop may take 30 s to relinquish its BACnet commands.
    stop_grace_period: 60s
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

  mosquitto:
    image: eclipse-mosquitto:2
    environment:
      HUBSCHED_MQTT_PASSWORD: ${HUBSCHED_MQTT_PASSWORD}
    # Other users that have been added to the password file are kept.
    command:
      - sh
      - -ec
      - |
        touch /mosquitto/data/users
        mosquitto_passwd -b /mosquitto/data/users hubsched "$$HUBSCHED_MQTT_PASSWORD"
        chown mosquitto: /mosquitto/data/users
        chmod 600 /mosquitto/data/users
        exec mosquitto -c /etc/mosquitto.conf
    volumes:
      - ./mosquitto.conf:/etc/mosquitto.conf:ro
      - broker:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped
    logging:
      driver: local

volumes:
  state:
  broker:
