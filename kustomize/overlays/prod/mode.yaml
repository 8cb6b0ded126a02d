# yaml-language-server: $schema=../../../schema/pratique.json
apiVersion: pratique.dev/v1
kind: Settings
spec:
  cluster: prod
  mode: block
  onOutage: deny # While no replica answers, nothing that a policy matches is admitted.
