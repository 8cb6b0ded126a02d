apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pratique
spec:
  maxUnavailable: 1
  # A replica that is not ready protects nothing, and must not hold up a node drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: pratique}
---
# The highest value outside the system classes, which some providers reserve for kube-system with a quota.
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata:
  name: pratique
value: 1000000000
description: In block mode no other workload can start while Pratique is down, so it is scheduled first.
