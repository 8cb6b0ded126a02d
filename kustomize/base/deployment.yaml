apiVersion: apps/v1
kind: Deployment
metadata:
  name: pratique
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: pratique}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pratique}
    spec:
      serviceAccountName: pratique
      priorityClassName: pratique
      nodeSelector: {kubernetes.io/os: linux}
      # Preferences, so that a cluster of one node or one zone still runs every replica.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: pratique}
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: pratique}
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: pratique
          image: pratique
          args:
            - serve
            - --policies=/etc/pratique/policies
          # apiVersion is spelt out, or a move from client-side to server-side apply reports a conflict.
          env:
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef: {apiVersion: v1, fieldPath: metadata.namespace}
            - name: POD_NAME
              valueFrom:
                fieldRef: {apiVersion: v1, fieldPath: metadata.name}
          ports:
            - {name: webhook, containerPort: 8443}
            - {name: ops, containerPort: 8080}
          # Reading many reports can hold up the first answers.
          startupProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 3
            timeoutSeconds: 3
          # Patient: restarting a busy replica only makes the others busier.
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # No CPU limit: throttling would delay every request to the API server that we judge.
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # Whole directories: a subPath mount never sees an update.
          volumeMounts:
            - {name: policies, mountPath: /etc/pratique/policies, readOnly: true}
            - {name: reports, mountPath: /etc/pratique/reports, readOnly: true}
            - {name: secrets, mountPath: /var/run/secrets/pratique, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: policies
          configMap: {name: pratique-policies}
        - name: reports
          configMap: {name: pratique-reports}
        # Notification URLs, API keys and registry logins. You create it, outside Git.
        - name: secrets
          secret: {secretName: pratique-secrets, optional: true}
        # Up to 512 MiB of log lines while nothing reads the log, and Node's compile cache.
        - name: tmp
          emptyDir: {sizeLimit: 640Mi}
