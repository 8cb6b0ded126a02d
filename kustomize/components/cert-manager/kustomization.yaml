# cert-manager issues the certificate and keeps caBundle, and Pratique loses all access to Secrets.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - certificates.yaml
patches:
  - target: {group: admissionregistration.k8s.io, kind: .*WebhookConfiguration, name: pratique}
    patch: |-
      - {op: add, path: /metadata/annotations/cert-manager.io~1inject-ca-from, value: pratique-system/pratique}
  - target: {kind: Deployment, name: pratique}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-dir=/etc/pratique/tls}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: tls, mountPath: /etc/pratique/tls, readOnly: true}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: tls, secret: {secretName: pratique-issued-tls}}
  - target: {kind: Role|RoleBinding, name: pratique-certificate}
    patch: |-
      $patch: delete
      kind: Role
      metadata: {name: pratique-certificate}
