apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: pratique, namespace: pratique-system}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pratique}
  policyTypes: [Ingress, Egress]
  ingress:
    # No selector names the API server on every provider. Add an ipBlock if you know where yours calls from.
    - ports:
        - {port: 8443}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: 8080}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    # The API server's usual ports. 443 also serves scanners, registries and notifications.
    - ports:
        - {port: 443}
        - {port: 6443}
        - {port: 8443}
