apiVersion: v1
kind: Service
metadata:
  name: pratique
spec:
  selector: {app.kubernetes.io/name: pratique}
  ports:
    - {name: webhook, port: 8443, targetPort: webhook}
    - {name: ops, port: 8080, targetPort: ops}
