apiVersion: 1
providers:
  - name: BlasterMQ
    folder: BlasterMQ
    type: file
    options:
      path: /etc/grafana/dashboards
