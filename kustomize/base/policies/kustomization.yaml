apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: pratique-policies
    options:
      # With a hash in the name, every commit would restart the pods instead of being reloaded.
      disableNameSuffixHash: true
      labels: {pratique.dev/policies: "true"}
    files:
      - images.yaml
      - settings.yaml
