apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
configMapGenerator:
  - name: pratique-policies
    behavior: merge
    files:
      - mode.yaml
