/** The base workload: scanned images, five rules, and two-container Pods of which one in five is denied. */
import { stringify } from 'yaml';
import { cve, NO_CRITICALS, policy, REPORTS, review, settings, trivyReport } from '../support/fixtures.ts';

export const BASE_IMAGES = 1000;
const FINDINGS = 50;
const DISTINCT_FINDINGS = 5000;
const SEVERITIES = ['LOW', 'MEDIUM', 'HIGH'];

export const imageName = (index) => `registry.example.com/team-${index % 40}/service-${index}:1.${index % 7}.0`;
export const isVulnerable = (index) => index % 5 === 0;

/** Images share findings, as those built on the same base images do. A vulnerable one has three criticals. */
export function findingsOf(index, generation = 0) {
  return Array.from({ length: FINDINGS }, (_, position) => {
    const number = (index * 37 + position * 101 + generation) % DISTINCT_FINDINGS;
    const critical = isVulnerable(index) && position < 3;
    return cve(`CVE-${critical ? 2026 : 2025}-${10_000 + number}`, critical ? 'CRITICAL' : SEVERITIES[number % 3], {
      PkgName: `package-${number % 400}`,
      CVSS: {
        nvd: {
          V3Score: critical ? 9.8 : 3 + (number % 3) * 2,
          V3Vector: 'CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H',
        },
      },
    });
  });
}

export const reportFiles = (images, generation) =>
  Object.fromEntries(
    Array.from({ length: images }, (_, index) => [
      `${index}.json`,
      trivyReport(imageName(index), findingsOf(index, generation)),
    ]),
  );

const RULES = [
  NO_CRITICALS,
  { name: 'trusted-registry', images: { allow: ['registry.example.com/**'] } },
  { name: 'has-owner', cel: "has(object.metadata.labels) && 'owner' in object.metadata.labels" },
  { name: 'not-privileged', cel: 'containers.all(c, !c.?securityContext.?privileged.orValue(false))' },
  { name: 'memory-limits', cel: 'containers.all(c, c.?resources.?limits.?memory.hasValue())' },
];

export function policyFiles({ copies = 1, podSecurity = false, mode = 'block', reports = REPORTS.files.path } = {}) {
  const rules = podSecurity ? [...RULES, { name: 'restricted', podSecurity: { level: 'restricted' } }] : RULES;
  const policies = Array.from({ length: copies }, (_, copy) =>
    rules.map((rule) =>
      policy(`${rule.name}-${copy}`, {
        match: { namespaces: [copy === 0 ? 'team-*' : `other-${copy}-*`] },
        rules: [rule],
      }),
    ),
  );
  return {
    'settings.yaml': stringify(settings({ mode, scanners: [{ ...REPORTS, files: { path: reports } }] })),
    'policies.yaml': policies
      .flat()
      .map((document) => stringify(document))
      .join('---\n'),
  };
}

const container = (name, image, index) => ({
  name,
  image,
  imagePullPolicy: 'IfNotPresent',
  args: ['--listen=:8080', `--shard=${index % 16}`],
  ports: [{ name: 'http', containerPort: name === 'app' ? 8080 : 9090, protocol: 'TCP' }],
  env: ['LOG_LEVEL', 'REGION', 'DATABASE_HOST', 'CACHE_HOST', 'QUEUE_NAME'].map((key) => ({
    name: key,
    value: `${key.toLowerCase()}-${index}`,
  })),
  resources: { requests: { cpu: '100m', memory: '128Mi' }, limits: { memory: '256Mi' } },
  volumeMounts: [{ name: 'config', mountPath: '/etc/config', readOnly: true }],
  readinessProbe: {
    httpGet: { path: '/readyz', port: 'http', scheme: 'HTTP' },
    periodSeconds: 10,
    timeoutSeconds: 1,
    successThreshold: 1,
    failureThreshold: 3,
  },
  livenessProbe: {
    httpGet: { path: '/healthz', port: 'http', scheme: 'HTTP' },
    periodSeconds: 10,
    timeoutSeconds: 1,
    successThreshold: 1,
    failureThreshold: 3,
  },
  securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  terminationMessagePath: '/dev/termination-log',
  terminationMessagePolicy: 'File',
});

export function podFor(index, images = BASE_IMAGES, namespace = `team-${index % 40}`) {
  const app = (index * 7) % images;
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      name: `service-${app}-${index.toString(36)}`,
      namespace,
      labels: {
        app: `service-${app}`,
        owner: `team-${index % 40}`,
        tier: 'backend',
        'app.kubernetes.io/managed-by': 'argocd',
      },
      annotations: { 'prometheus.io/scrape': 'true', 'prometheus.io/port': '9090' },
    },
    spec: {
      containers: [container('app', imageName(app), index), container('proxy', imageName(1 + 5 * (index % 10)), index)],
      volumes: [{ name: 'config', configMap: { name: `service-${app}`, defaultMode: 420 } }],
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      restartPolicy: 'Always',
      dnsPolicy: 'ClusterFirst',
      schedulerName: 'default-scheduler',
      terminationGracePeriodSeconds: 30,
      tolerations: ['not-ready', 'unreachable'].map((key) => ({
        key: `node.kubernetes.io/${key}`,
        operator: 'Exists',
        effect: 'NoExecute',
        tolerationSeconds: 300,
      })),
    },
  };
}

export const reviewOf = (pod) =>
  JSON.stringify(
    review(pod, {
      user: 'system:serviceaccount:argocd:argocd-application-controller',
      groups: ['system:serviceaccounts', 'system:authenticated'],
    }),
  );
export const reviewsFor = (images, count = 10_000) =>
  Array.from({ length: count }, (_, index) => reviewOf(podFor(index, images)));

/** Pods that each break one rule that the base workload never does, for checking that two servers agree. */
export const offendingPods = () =>
  [
    (pod) => (pod.spec.containers[0].image = 'docker.io/library/nginx:1'),
    (pod) => (pod.spec.containers[0].image = 'registry.example.com/unscanned:1'),
    (pod) => delete pod.metadata.labels.owner,
    (pod) => (pod.spec.containers[1].securityContext.privileged = true),
    (pod) => delete pod.spec.containers[1].resources.limits,
  ].map((spoil) => {
    const pod = podFor(1);
    spoil(pod);
    return pod;
  });

/** OPA's copy of the scans, indexed by image and severity. */
export function opaData(images) {
  const scanOf = (index) => {
    const rows = findingsOf(index).map((row) => ({
      id: row.VulnerabilityID,
      severity: row.Severity,
      package: row.PkgName,
      version: row.InstalledVersion,
      fixed: row.FixedVersion,
    }));
    return Object.groupBy(rows, ({ severity }) => severity);
  };
  return { scans: Object.fromEntries(Array.from({ length: images }, (_, index) => [imageName(index), scanOf(index)])) };
}
