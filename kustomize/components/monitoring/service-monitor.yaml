# The job label is the Service's name, which the alerts and the dashboard rely on.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {name: pratique, namespace: pratique-system}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: pratique}
  endpoints:
    - {port: ops, path: /metrics, interval: 30s}
