const WORKLOAD_CONTROLLERS = ['deployment', 'replicaset', 'replication', 'statefulset', 'daemon-set', 'job', 'cronjob'];

/** Each controller has its own service account, unless the controller manager runs them all as itself. */
const CONTROLLER_USERS = new Set([
  'system:kube-controller-manager',
  'system:serviceaccount:kube-system:generic-garbage-collector',
  ...WORKLOAD_CONTROLLERS.map((name) => `system:serviceaccount:kube-system:${name}-controller`),
]);

export const isBuiltInController = (user: string): boolean => CONTROLLER_USERS.has(user);
