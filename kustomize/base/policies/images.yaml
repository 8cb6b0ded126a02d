# yaml-language-server: $schema=../../../schema/pratique.json
apiVersion: pratique.dev/v1
kind: Policy
metadata:
  name: images
spec:
  # In block mode, a new image needs a report. `audit` admits it with a warning until your pipeline commits them.
  onUnscanned: deny
  rules:
    - name: no-criticals
      vulnerabilities: {severity: critical}
    - name: no-secrets
      secrets: {max: 0}
