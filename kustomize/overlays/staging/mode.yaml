# yaml-language-server: $schema=../../../schema/pratique.json
apiVersion: pratique.dev/v1
kind: Settings
spec:
  cluster: staging
  mode: block
  onOutage: allow # While no replica answers, requests are admitted unjudged.
