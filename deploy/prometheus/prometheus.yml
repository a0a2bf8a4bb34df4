# For docker-compose.yml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: blastermq
    # A name has a record for each replica, so `docker compose up --scale` needs no change here.
    dns_sd_configs:
      - names: [gateway, session, dispatch, queue-storage, scheduler, admin]
        type: A
        port: 9464
        refresh_interval: 10s
