/** Manifests that leave out as much as they can, or spell it oddly. Each call returns fresh objects. */
export function sparseManifests() {
  const labels = { app: 'web', blank: '' };
  const claim = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: '',
    resources: { requests: { storage: '1024Mi' } },
  };
  const podSpec = {
    hostNetwork: true,
    hostPID: false,
    nodeSelector: {},
    affinity: null,
    serviceAccount: 'legacy',
    initContainers: [{ name: 'init', image: `busybox@sha256:${'a'.repeat(64)}`, args: [], tty: false }],
    containers: [
      {
        name: 'web',
        image: 'nginx',
        imagePullPolicy: '',
        args: [''],
        securityContext: { privileged: false, runAsUser: 0, capabilities: { add: [] } },
        ports: [{ containerPort: 80, hostPort: 0 }],
        resources: { limits: { cpu: 0.5, memory: '1.5Gi', 'ephemeral-storage': 1000 }, requests: { cpu: '0.0001' } },
        env: [
          { name: 'A', value: '' },
          { name: 'B', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
          { name: 'C', valueFrom: { resourceFieldRef: { resource: 'limits.cpu' } } },
        ],
        volumeMounts: [{ name: 'bare', mountPath: '/tmp', readOnly: false }],
        livenessProbe: { httpGet: { port: 80 }, initialDelaySeconds: 0, periodSeconds: 0 },
        readinessProbe: { grpc: { port: 81 } },
        lifecycle: { preStop: { httpGet: { port: 80 } } },
      },
    ],
    volumes: [
      { name: 'bare' },
      { name: 'null', emptyDir: null },
      { name: 'sized', emptyDir: { sizeLimit: 1000000 } },
      { name: 'host', hostPath: { path: '/var/log' } },
      { name: 'secret', secret: { secretName: 's' } },
      { name: 'token', projected: { sources: [{ serviceAccountToken: { path: 't' } }] } },
      { name: 'model', image: { reference: 'example.com/model' } },
      { name: 'scratch', ephemeral: { volumeClaimTemplate: { spec: claim } } },
    ],
  };
  const template = { metadata: { labels }, spec: podSpec };
  const once = { spec: { ...podSpec, restartPolicy: 'Never' } };
  const selecting = { selector: { matchLabels: labels }, template };
  const metadata = { name: 'sample', creationTimestamp: null, labels: {}, annotations: { note: null } };
  const make = (apiVersion, kind, fields) => JSON.parse(JSON.stringify({ apiVersion, kind, metadata, ...fields }));
  const service = (spec) => make('v1', 'Service', { spec: { selector: labels, ports: [{ port: 80 }], ...spec } });

  return [
    make('v1', 'Pod', { spec: podSpec }),
    make('v1', 'PodTemplate', { template }),
    make('v1', 'ReplicationController', { spec: { template } }),
    make('apps/v1', 'Deployment', { spec: selecting }),
    make('apps/v1', 'Deployment', {
      spec: { ...selecting, replicas: 0, paused: false, strategy: { type: 'Recreate' } },
    }),
    make('apps/v1', 'ReplicaSet', { spec: selecting }),
    make('apps/v1', 'DaemonSet', { spec: selecting }),
    make('apps/v1', 'StatefulSet', { spec: { ...selecting, volumeClaimTemplates: [{ metadata, spec: claim }] } }),
    make('apps/v1', 'StatefulSet', { spec: { ...selecting, updateStrategy: { type: 'RollingUpdate' } } }),
    make('batch/v1', 'Job', { spec: { template: { ...template, ...once } } }),
    make('batch/v1', 'Job', { spec: { template: { ...template, ...once }, parallelism: 2 } }),
    make('batch/v1', 'CronJob', { spec: { schedule: '@daily', jobTemplate: { spec: { template: once } } } }),
    service({}),
    service({ type: 'LoadBalancer', sessionAffinity: 'ClientIP' }),
    service({ type: 'ExternalName', externalName: 'example.com' }),
    make('v1', 'Secret', { data: { a: 'b2xk', b: '' }, stringData: { a: 'né' } }),
    make('v1', 'Namespace', { spec: {} }),
    make('v1', 'PersistentVolumeClaim', { spec: claim }),
    make('networking.k8s.io/v1', 'NetworkPolicy', { spec: { ingress: [], egress: [{ ports: [{ port: 53 }] }, {}] } }),
  ];
}
