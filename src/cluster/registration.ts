import type { Interest } from '../engine/model.ts';
import { asString, at, jsonEqual, objectsIn, type JsonObject } from '../kube/json.ts';
import { SECOND } from '../kube/time.ts';
import type { WatchHandle } from '../kube/watch.ts';
import { POLICY_LABEL } from '../policy/documents.ts';
import type { PolicySet } from '../policy/policy-set.ts';
import type { Log } from '../reporting/log.ts';
import { hasStatus, pathOf, type ApiClient } from './client.ts';
import { discover, type Discovered } from './discovery.ts';
import type { Watches } from './list-watch.ts';
import { needsDiscovery, webhookRules, type WebhookRule } from './webhook-rules.ts';

const API_VERSION = 'admissionregistration.k8s.io/v1';
const KINDS = ['ValidatingWebhookConfiguration', 'MutatingWebhookConfiguration'] as const;
const EXEMPTION = 'pratique-exempt-namespaces';
const DISCOVERY_INTERVAL_MS = 15 * SECOND;
const POLICY_CHECK_RULES: WebhookRule[] = [
  { apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE', 'UPDATE'], resources: ['configmaps'], scope: '*' },
];
const PROBE_INTERVAL_MS = 10 * SECOND;
const PROBE_NAME = 'pratique-reachability-probe';

const typeOf = (kind: string): { apiVersion: string; resource: string } => ({
  apiVersion: API_VERSION,
  resource: `${kind.toLowerCase()}s`,
});

/** The fields of one webhook that we own. Everything else belongs to Git, or to whoever else edits it. */
type Owned = {
  name: string;
  rules: WebhookRule[];
  failurePolicy: 'Fail' | 'Ignore';
  clientConfig: { caBundle: string } | undefined;
  matchConditions: { name: string; expression: string }[] | undefined;
};

/** Keeps the webhook configurations in step with the policy set and the certificate. It never creates them. */
export class Registration {
  readonly settled: Promise<unknown>;
  /** Set while the API server's calls do not arrive here, which nothing else would show. */
  unreachable = false;
  readonly #client: ApiClient;
  readonly #name: string;
  readonly #namespace: string;
  readonly #log: Log;
  readonly #watches: readonly WatchHandle[];
  readonly #configurations = new Map<string, JsonObject>();
  #discovery: { readonly served: Discovered[]; readonly at: number; readonly revision: string } | undefined;
  #probedAt = 0;

  constructor(
    client: ApiClient,
    watches: Watches,
    options: { name: string; namespace: string; log: Log; onChange: () => void },
  ) {
    this.#client = client;
    this.#name = options.name;
    this.#namespace = options.namespace;
    this.#log = options.log;
    this.#watches = KINDS.map((kind) => {
      const put = (_: string, object: JsonObject): void => {
        this.#configurations.set(kind, object);
        options.onChange();
      };
      return watches.start(
        { label: typeOf(kind).resource, type: typeOf(kind), name: options.name, quiet: true },
        { put, remove: () => this.#configurations.delete(kind) },
      );
    });
    this.settled = Promise.all(this.#watches.map(({ settled }) => settled));
  }

  get isInstalled(): boolean {
    return this.#configurations.size > 0;
  }

  /** Why the configurations cannot be read, if they cannot. */
  get failure(): string | undefined {
    return this.#watches.find(({ failure }) => failure)?.failure;
  }

  /** As opposed to a URL, where a server outside the cluster is the gate. */
  get callsService(): boolean {
    return this.#webhooks().some((webhook) => at(webhook, 'clientConfig', 'service'));
  }

  get failsClosed(): boolean {
    return this.#webhooks().some(({ rules, failurePolicy }) => failurePolicy === 'Fail' && objectsIn(rules).length > 0);
  }

  trusts(caBundle: string | undefined): boolean {
    const wanted = Buffer.from(caBundle ?? '').toString('base64');
    return this.#webhooks().every((webhook) => at(webhook, 'clientConfig', 'caBundle') === wanted);
  }

  /** Writes only when a field of ours differs. `caBundle` is undefined when someone else, such as cert-manager, keeps it. */
  async reconcile(set: PolicySet, caBundle: string | undefined): Promise<void> {
    const interests = {
      validate: interestsOf([...set.policies, ...(set.defaultPolicy ? [set.defaultPolicy] : [])]),
      mutate: interestsOf(set.mutations),
    };
    const served = [...interests.validate, ...interests.mutate].some(needsDiscovery)
      ? await this.#discover(set.revision)
      : [];
    const wantsFail = set.mode === 'block' && set.onOutage === 'deny';
    const clientConfig = caBundle === undefined ? undefined : { caBundle: Buffer.from(caBundle).toString('base64') };

    const write = (failurePolicy: Owned['failurePolicy']): Promise<void> => {
      const judging = { failurePolicy, clientConfig, matchConditions: exemption(set.exemptNamespaces) };
      return this.#write([
        { name: 'validate.pratique.dev', rules: webhookRules(interests.validate, served, 'validate'), ...judging },
        { name: 'mutate.pratique.dev', rules: webhookRules(interests.mutate, served, 'mutate'), ...judging },
        {
          name: 'policies.pratique.dev',
          rules: POLICY_CHECK_RULES,
          failurePolicy: 'Ignore',
          clientConfig,
          matchConditions: undefined,
        },
      ]);
    };
    // Failing closed before the API server can reach us would block everything, so that is proven first.
    const mustProve = wantsFail && !this.failsClosed && interests.validate.length + interests.mutate.length > 0;
    await write(wantsFail && !mustProve ? 'Fail' : 'Ignore');
    if (mustProve) {
      this.unreachable = !(await this.#isReachable());
      if (!this.unreachable) await write('Fail');
    } else if (this.unreachable || Date.now() - this.#probedAt > PROBE_INTERVAL_MS) {
      // A probe that something else refuses says nothing either way.
      this.unreachable = !(await this.#isReachable().catch(() => true));
    }
  }

  #webhooks(): JsonObject[] {
    return [...this.#configurations.values()].flatMap(({ webhooks }) => objectsIn(webhooks));
  }

  async #discover(revision: string): Promise<Discovered[]> {
    const last = this.#discovery;
    if (last?.revision === revision && Date.now() - last.at < DISCOVERY_INTERVAL_MS) return last.served;
    this.#discovery = { served: await discover(this.#client), at: Date.now(), revision };
    return this.#discovery.served;
  }

  /** A dry run of an empty policy ConfigMap, which only our webhook refuses. */
  async #isReachable(): Promise<boolean> {
    this.#probedAt = Date.now();
    // Without that webhook nothing can be proven; but during a sync its configuration may just not be there yet.
    if (!this.#webhooks().some(({ name }) => name === 'policies.pratique.dev'))
      return this.#configurations.has('ValidatingWebhookConfiguration');
    const body = {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: PROBE_NAME, labels: { [POLICY_LABEL]: 'true' } },
    };
    try {
      await this.#client.call('POST', pathOf({ apiVersion: 'v1', resource: 'configmaps' }, this.#namespace), {
        body,
        query: { dryRun: 'All' },
      });
      return false;
    } catch (error) {
      if (error instanceof Error && error.message.includes('"policies.pratique.dev" denied')) return true;
      throw error;
    }
  }

  async #write(desired: readonly Owned[]): Promise<void> {
    for (const [kind, configuration] of this.#configurations) {
      const live = new Map(objectsIn(configuration.webhooks).map((webhook) => [asString(webhook.name), webhook]));
      const webhooks = desired.filter(({ name }) => live.has(name));
      if (webhooks.every((wanted) => isAsWanted(live.get(wanted.name), wanted))) continue;
      // The uid makes the apply fail, instead of creating the object, when an uninstall has just deleted it.
      const metadata = { name: this.#name, uid: at(configuration, 'metadata', 'uid') };
      const apply = async (list: readonly JsonObject[]): Promise<void> => {
        const body = { apiVersion: API_VERSION, kind, metadata, webhooks: [...list] };
        const written = await this.#client.apply(pathOf(typeOf(kind), undefined, this.#name), body);
        if (this.#configurations.get(kind) === configuration) this.#configurations.set(kind, written);
      };
      try {
        await apply(webhooks);
      } catch (error) {
        if (hasStatus(error, 404, 409)) continue;
        // Rules that the API server refuses must not hold up the mode or a new certificate.
        if (hasStatus(error, 422)) await apply(webhooks.map((one) => ({ ...one, rules: live.get(one.name)?.rules })));
        throw error;
      }
      const summary = webhooks.map(({ name, failurePolicy, rules }) => ({
        name,
        failurePolicy,
        resources: rules.flatMap(({ resources }) => resources),
      }));
      this.#log('info', `Updated ${kind} ${this.#name}`, { event: 'registration-updated', webhooks: summary });
    }
  }
}

const interestsOf = (documents: readonly { scope: { interests: readonly Interest[] } }[]): Interest[] =>
  documents.flatMap(({ scope }) => scope.interests);

function isAsWanted(
  live: JsonObject | undefined,
  { rules, failurePolicy, clientConfig, matchConditions = [] }: Owned,
): boolean {
  return (
    live?.failurePolicy === failurePolicy &&
    jsonEqual(live.rules ?? [], rules) &&
    (!clientConfig || at(live, 'clientConfig', 'caBundle') === clientConfig.caBundle) &&
    jsonEqual(
      objectsIn(live.matchConditions).filter(({ name }) => name === EXEMPTION),
      matchConditions,
    )
  );
}

/** A namespaceSelector can have only one owner, and that is Git; a match condition can be ours alone. */
function exemption(namespaces: readonly string[]): Owned['matchConditions'] {
  if (namespaces.length === 0) return undefined;
  const pattern = `^(${namespaces.map((namespace) => namespace.replace(/\*+/g, '.*')).join('|')})$`;
  return [
    {
      name: EXEMPTION,
      expression: `!(has(request.namespace) && request.namespace != '' && request.namespace.matches('${pattern}'))`,
    },
  ];
}
