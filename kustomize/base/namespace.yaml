apiVersion: v1
kind: Namespace
metadata:
  name: pratique-system
  labels:
    # Pratique does not judge its own namespace, so Kubernetes does.
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
