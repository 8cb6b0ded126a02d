# The controller keeps rules, failurePolicy, matchConditions and caBundle. Do not write them here: every sync would
# take them back. Without rules a webhook matches nothing, so a first install blocks nothing.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: pratique
  annotations:
    # Stops AKS from editing the namespaceSelector, which would conflict with every sync.
    admissions.enforcer/disabled: "true"
webhooks:
  - name: validate.pratique.dev
    admissionReviewVersions: [v1]
    sideEffects: NoneOnDryRun
    timeoutSeconds: 10
    clientConfig:
      service: {namespace: pratique-system, name: pratique, port: 8443, path: /validate}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system, pratique-system]}
  # Refuses a broken policy ConfigMap.
  - name: policies.pratique.dev
    admissionReviewVersions: [v1]
    sideEffects: NoneOnDryRun
    timeoutSeconds: 10
    clientConfig:
      service: {namespace: pratique-system, name: pratique, port: 8443, path: /policies}
    namespaceSelector:
      matchLabels: {kubernetes.io/metadata.name: pratique-system}
    objectSelector:
      matchExpressions:
        - {key: pratique.dev/policies, operator: Exists}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: pratique
  annotations:
    admissions.enforcer/disabled: "true"
webhooks:
  - name: mutate.pratique.dev
    admissionReviewVersions: [v1]
    sideEffects: NoneOnDryRun
    timeoutSeconds: 10
    # So that a sidecar which another webhook injects is mutated too.
    reinvocationPolicy: IfNeeded
    clientConfig:
      service: {namespace: pratique-system, name: pratique, port: 8443, path: /mutate}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system, pratique-system]}
