# A trial cluster on one machine: see docs/deployment.md. The default passwords are fit for loopback only.
x-s3-credentials: &s3-credentials
  AWS_ACCESS_KEY_ID: local-s3-user
  AWS_SECRET_ACCESS_KEY: ${S3_PASSWORD:-local-s3-password}

services:
  temporal:
    image: temporalio/temporal:1.9.1
    command:
      - server
      - start-dev
      - --ip=0.0.0.0
      - --db-filename=/home/temporal/temporal.db
      - --ui-disable-news-fetch
      - --search-attribute=StarliftPipeline=Keyword
      - --search-attribute=StarliftStatus=Keyword
      - --dynamic-config-value=history.transferProcessorMaxPollRPS=1000
      - --dynamic-config-value=frontend.enableServerVersionCheck=false
    volumes: ['temporal:/home/temporal']
    ports: ['127.0.0.1:7233:7233', '127.0.0.1:8233:8233']
    healthcheck:
      test: [CMD, temporal, operator, cluster, health, --address, '127.0.0.1:7233']
      interval: 2s
      retries: 60
    restart: unless-stopped

  postgres:
    image: postgres:18.6
    command: [postgres, -c, shared_buffers=256MB, -c, max_wal_size=4GB, -c, max_connections=200]
    shm_size: 512mb
    environment:
      POSTGRES_DB: starlift
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-local-postgres-password}
    volumes: ['postgres:/var/lib/postgresql']
    ports: ['127.0.0.1:5432:5432']
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 2s
      retries: 60
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    command:
      - server
      - -dir=/data
      - -ip=s3
      - -ip.bind=0.0.0.0
      - -master.telemetry=false
      - -master.peers=none
      - -master.volumeSizeLimitMB=1024
      - -volume.max=100
      - -s3
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment: *s3-credentials
    volumes: ['s3:/data']
    ports: ['127.0.0.1:8333:8333']
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, 'http://127.0.0.1:8333/healthz']
      interval: 2s
      retries: 60
    restart: unless-stopped

  bucket:
    image: chrislusf/seaweedfs:4.48
    entrypoint: [sh, -c]
    command:
      - >-
        echo s3.bucket.list | weed shell -master=s3:9333 | grep -qw starlift ||
        echo s3.bucket.create -name starlift | weed shell -master=s3:9333
    depends_on:
      s3: { condition: service_healthy }

  worker:
    build: .
    init: true
    environment:
      <<: *s3-credentials
      AWS_ENDPOINT_URL: http://s3:8333
      AWS_REGION: us-east-1
      AWS_EC2_METADATA_DISABLED: 'true'
      TEMPORAL_ADDRESS: temporal:7233
      STARLIFT_DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD:-local-postgres-password}@postgres:5432/starlift
      STARLIFT_LAKE: s3://starlift/lake
    deploy: { replicas: 2 }
    # Longer than the worker's drain.
    stop_grace_period: 75s
    depends_on:
      temporal: { condition: service_healthy }
      postgres: { condition: service_healthy }
      bucket: { condition: service_completed_successfully }
    restart: unless-stopped

volumes:
  temporal:
  postgres:
  s3:
