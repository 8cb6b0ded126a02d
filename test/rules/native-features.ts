/** Each feature of ValidatingAdmissionPolicy. The cluster tests put the same requests to Kubernetes' own engine. */
import { configMap, namespace } from './support.ts';

const API = 'admissionregistration.k8s.io/v1';
export const rule = (more = {}) => ({
  apiGroups: [''],
  apiVersions: ['v1'],
  operations: ['CREATE', 'UPDATE'],
  resources: ['configmaps'],
  ...more,
});

export const nativePolicy = (name, { matchConstraints, ...spec }) => ({
  apiVersion: API,
  kind: 'ValidatingAdmissionPolicy',
  metadata: { name },
  spec: { matchConstraints: { resourceRules: [rule()], ...matchConstraints }, ...spec },
});

export const nativeBinding = (policyName, spec = {}, metadata = {}) => ({
  apiVersion: API,
  kind: 'ValidatingAdmissionPolicyBinding',
  metadata: { name: policyName, ...metadata },
  spec: { policyName, validationActions: ['Deny'], ...spec },
});

export const NAMESPACES = [
  namespace('default'),
  namespace('prod', { tier: 'prod' }),
  namespace('dev', { tier: 'dev' }),
];

export const SIZE_IS_SMALL = { expression: 'int(object.data.size) <= 5', message: 'too large' };
const NEVER = { expression: 'false', message: 'never' };
const WITH_LIMIT = {
  paramKind: { apiVersion: 'v1', kind: 'ConfigMap' },
  validations: [
    {
      expression: 'int(object.data.size) <= int(params.data.max)',
      messageExpression: "'over the limit of ' + params.data.max",
    },
  ],
};
const limit = (name, max, metadata = {}) => configMap(name, { max }, { namespace: 'default', ...metadata });
const paramRef = (ref) => ({ paramRef: { parameterNotFoundAction: 'Deny', ...ref } });
const [SMALL, LARGE] = [{ size: '5' }, { size: '6' }];

/** A feature's policy selects only its own objects, so that all of them can be loaded at once. */
function feature(name, spec, requests, { bindings = [{}], params = [] } = {}) {
  const objectSelector = { matchLabels: { feature: name } };
  const documents = [
    ...params,
    nativePolicy(name, { ...spec, matchConstraints: { objectSelector, ...spec.matchConstraints } }),
    ...bindings.map((binding, index) => nativeBinding(name, binding, { name: `${name}-${index}` })),
  ];
  return {
    name,
    documents,
    requests: requests.map(([verdict, { data, old, labels, oldLabels, kind, ...request }], index) => {
      const { name: objectName = `${name}-${index}`, namespace: place = 'default', message, ...options } = request;
      const build = (content, more) =>
        kind === 'Namespace'
          ? namespace(objectName, { feature: name, ...more })
          : configMap(objectName, content, { namespace: place, labels: { feature: name, ...more } });
      return { verdict, message, object: build(data, labels), oldObject: old && build(old, oldLabels), ...options };
    }),
  };
}

export const NATIVE_FEATURES = [
  feature('message', { validations: [SIZE_IS_SMALL] }, [
    ['allow', { data: SMALL }],
    ['deny', { data: LARGE, message: 'too large' }],
    // Unlike a Policy, it does not spare what is already stored.
    ['deny', { data: { ...LARGE, more: 'x' }, old: LARGE }],
  ]),
  feature('default-message', { validations: [{ expression: '1 > 2' }] }, [
    ['deny', { message: 'failed expression: 1 > 2' }],
  ]),
  feature('message-expression', { validations: [{ ...NEVER, messageExpression: 'string(object.data.text)' }] }, [
    ['deny', { data: { text: 'computed' }, message: 'computed' }],
    ['deny', { data: { text: ' ' }, message: 'never' }],
    ['deny', { data: { text: 'two\nlines' }, message: 'never' }],
    ['deny', { data: { other: 'x' }, message: 'never' }],
  ]),
  feature(
    'variables',
    {
      variables: [
        { name: 'size', expression: 'int(object.data.size)' },
        { name: 'doubled', expression: 'variables.size * 2' },
        { name: 'unread', expression: 'object.data.absent' },
      ],
      validations: [{ expression: 'variables.doubled <= 10', messageExpression: "'got ' + string(variables.doubled)" }],
    },
    [
      ['allow', { data: SMALL }],
      ['deny', { data: LARGE, message: 'got 12' }],
    ],
  ),
  feature(
    'match-conditions',
    {
      matchConditions: [
        { name: 'first', expression: "object.data.first == 'y'" },
        { name: 'second', expression: "object.data.second == 'y'" },
      ],
      validations: [NEVER],
    },
    [
      ['deny', { data: { first: 'y', second: 'y' }, message: 'never' }],
      ['allow', { data: { first: 'y', second: 'n' } }],
      ['deny', { data: { second: 'y' }, message: 'no such key' }],
      ['allow', { data: { second: 'n' } }],
    ],
  ),
  feature('fail', { validations: [SIZE_IS_SMALL] }, [['deny', { data: { other: 'x' }, message: 'no such key' }]]),
  feature(
    'ignore',
    {
      failurePolicy: 'Ignore',
      matchConditions: [{ name: 'on', expression: "object.data.on == 'y'" }],
      validations: [{ expression: "object.data.absent == 'x'" }, SIZE_IS_SMALL],
    },
    [
      ['allow', { data: LARGE }],
      ['allow', { data: { on: 'y', ...SMALL } }],
      ['deny', { data: { on: 'y', ...LARGE }, message: 'too large' }],
    ],
  ),
  feature(
    'warn',
    { validations: [SIZE_IS_SMALL] },
    [
      ['warn', { data: LARGE, message: 'too large' }],
      ['warn', { data: { other: 'x' }, message: 'no such key' }],
    ],
    { bindings: [{ validationActions: ['Warn', 'Audit'] }] },
  ),
  feature('audit', { validations: [NEVER] }, [['allow', {}]], { bindings: [{ validationActions: ['Audit'] }] }),
  feature('unbound', { validations: [NEVER] }, [['allow', {}]], { bindings: [] }),
  feature('audit-annotations', { auditAnnotations: [{ key: 'size', valueExpression: 'string(object.data.size)' }] }, [
    ['allow', { data: LARGE }],
    ['deny', { data: { other: 'x' }, message: 'no such key' }],
  ]),
  feature(
    'param-by-name',
    WITH_LIMIT,
    [
      ['allow', { data: SMALL, namespace: 'prod' }],
      ['deny', { data: LARGE, namespace: 'prod', message: 'over the limit of 5' }],
    ],
    { bindings: [paramRef({ name: 'limit', namespace: 'default' })], params: [limit('limit', '5')] },
  ),
  feature(
    'param-of-namespace',
    WITH_LIMIT,
    [
      ['allow', { data: LARGE, namespace: 'dev' }],
      ['deny', { data: LARGE, namespace: 'prod', message: 'over the limit of 5' }],
      ['deny', { data: SMALL }],
    ],
    {
      bindings: [paramRef({ name: 'local' })],
      params: [limit('local', '9', { namespace: 'dev' }), limit('local', '5', { namespace: 'prod' })],
    },
  ),
  feature(
    'params-by-selector',
    WITH_LIMIT,
    [
      ['allow', { data: SMALL }],
      ['deny', { data: LARGE, message: 'over the limit of 5' }],
    ],
    {
      bindings: [paramRef({ selector: { matchLabels: { role: 'limit' } } })],
      params: [
        limit('loose', '9', { labels: { role: 'limit' } }),
        limit('tight', '5', { labels: { role: 'limit' } }),
        limit('unselected', '1'),
      ],
    },
  ),
  feature('param-optional', WITH_LIMIT, [['allow', { data: LARGE }]], {
    bindings: [paramRef({ name: 'absent', parameterNotFoundAction: 'Allow' })],
  }),
  feature('param-missing-ignored', { ...WITH_LIMIT, failurePolicy: 'Ignore' }, [['allow', { data: LARGE }]], {
    bindings: [paramRef({ name: 'absent' })],
  }),
  feature('param-unreferenced', { ...WITH_LIMIT, validations: [{ expression: 'params == null' }] }, [['allow', {}]]),
  feature(
    'binding-per-namespace',
    { validations: [NEVER] },
    [
      ['deny', { namespace: 'prod' }],
      ['warn', { namespace: 'dev' }],
      ['allow', {}],
    ],
    {
      bindings: [
        { matchResources: { namespaceSelector: { matchLabels: { tier: 'prod' } } } },
        { matchResources: { namespaceSelector: { matchLabels: { tier: 'dev' } } }, validationActions: ['Warn'] },
      ],
    },
  ),
  feature(
    'binding-narrows',
    { validations: [NEVER] },
    [
      ['allow', {}],
      ['deny', { data: SMALL, old: LARGE }],
    ],
    { bindings: [{ matchResources: { resourceRules: [rule({ operations: ['UPDATE'] })] } }] },
  ),
  feature('selects-old-labels', { validations: [NEVER] }, [
    ['deny', { old: SMALL, labels: { feature: 'removed' } }],
    ['allow', { labels: { feature: 'other' } }],
  ]),
  feature(
    'resource-names',
    {
      matchConstraints: {
        resourceRules: [rule({ resourceNames: ['guarded', 'excused'] })],
        excludeResourceRules: [rule({ resourceNames: ['excused'] })],
      },
      validations: [NEVER],
    },
    [
      ['deny', { name: 'guarded' }],
      ['allow', { name: 'excused' }],
      ['allow', {}],
    ],
  ),
  feature(
    'wildcards-and-scope',
    {
      matchConstraints: { resourceRules: [rule({ apiVersions: ['*'], resources: ['*'], scope: 'Cluster' })] },
      validations: [NEVER],
    },
    [
      ['deny', { kind: 'Namespace' }],
      ['allow', {}],
    ],
  ),
  feature(
    'exact-version',
    {
      matchConstraints: { matchPolicy: 'Exact', resourceRules: [rule({ apiVersions: ['v2'] })] },
      validations: [NEVER],
    },
    [['allow', {}]],
  ),
  feature('old-object', { validations: [{ expression: 'oldObject == null || object.data == oldObject.data' }] }, [
    ['allow', { data: SMALL }],
    ['allow', { data: SMALL, old: SMALL, labels: { more: 'x' } }],
    ['deny', { data: LARGE, old: SMALL }],
  ]),
  feature(
    'delete',
    {
      matchConstraints: { resourceRules: [rule({ operations: ['DELETE'] })] },
      validations: [{ expression: "object == null && oldObject.data.size == '5'" }],
    },
    [
      ['allow', { data: SMALL, operation: 'DELETE' }],
      ['deny', { data: LARGE, operation: 'DELETE' }],
    ],
  ),
  feature(
    'request-and-namespace',
    {
      validations: [
        { expression: "request.userInfo.username == 'ada'", message: 'only ada' },
        { expression: "request.operation == 'CREATE' && request.resource.resource == 'configmaps'" },
        { expression: "namespaceObject.metadata.labels.tier == 'dev'", message: 'only dev' },
      ],
    },
    [
      ['allow', { user: 'ada', namespace: 'dev' }],
      ['deny', { user: 'ada', namespace: 'prod', message: 'only dev' }],
      ['deny', { namespace: 'dev', message: 'only ada' }],
    ],
  ),
];
