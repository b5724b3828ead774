import { NotFoundError, ok, unwrap } from '@mana/shared-errors';
import { z } from 'zod';
import type { Catalog, Target } from '../catalog/catalog.ts';
import type { Discovery } from '../catalog/discovery.ts';
import type { Attempts } from '../chain/attempts.ts';
import type { Work } from '../chain/work.ts';
import { completionWork } from '../chat/completion.ts';
import { embeddingsWork } from '../embeddings/embed.ts';
import { passingJournal } from '../images/purchase.ts';
import { imagesWork } from '../images/work.ts';
import { priceOf } from '../metering/price.ts';
import type { Failure } from '../providers/failure.ts';
import type { Provider } from '../providers/provider.ts';

const PATIENCE_SECONDS = 60;
const OUT_OF_PATIENCE: Failure = {
  reason: 'timeout',
  message: `there was no answer within ${PATIENCE_SECONDS} s; a local model may still be loading`,
};
/** The provider bills the operator, and no account pays. */
const FREE = priceOf({ input: 0, output: 0 });

export const trialResult = z.object({
  model: z.string().describe("provider/name, or the provider's name where no model was called."),
  outcome: z
    .enum(['answered', 'reachable', 'failed'])
    .describe('With "reachable", the provider answers and no model was called.'),
  durationMs: z.int(),
  reason: z.string().optional(),
  message: z.string().optional(),
  status: z.int().optional().describe("The provider's HTTP status."),
  detail: z.string().optional().describe("The provider's words without any key, or the system's error."),
});

type TrialResult = z.output<typeof trialResult>;
type Finding = Omit<TrialResult, 'model' | 'durationMs'>;

export interface TrialTerms {
  /** Whether a model that only makes images may be asked for one. */
  images: boolean;
  signal: AbortSignal;
  requestId: string;
}

const failed = ({ reason, message, status, said, cause }: Failure): Finding => ({
  outcome: 'failed',
  reason,
  message,
  status,
  detail: said ?? cause,
});

/** The least that the model can be asked for. */
function smallestWork(
  { id: model, lacks }: Target,
  images: boolean,
  signal: AbortSignal,
): Work<unknown> | undefined {
  if (!lacks.includes('chat'))
    return completionWork({ model, messages: [{ role: 'user', content: 'Say OK.' }], max_tokens: 32 });
  if (!lacks.includes('embeddings')) return embeddingsWork({ model, input: 'OK' });
  if (!images) return undefined;
  const call = { journal: passingJournal(), left: signal, halt: signal, prepare: async () => ok(undefined) };
  return imagesWork({ model, prompt: 'A blue circle', n: 1 }, call);
}

/** Calls providers for an administrator, past any rest, and says what really went wrong. */
export class Trials {
  constructor(
    private readonly catalog: () => Catalog,
    private readonly attempts: Attempts,
    private readonly discover: Discovery,
  ) {}

  /** Every entry of an alias, since a broken fallback shows only when it is needed. */
  entriesOf(model: string): readonly Target[] {
    return unwrap(this.catalog().resolve(model)).targets;
  }

  /** Its cheapest model that writes text, or else any; without one, the provider itself. */
  async sampleOf(name: string): Promise<Target | Provider> {
    const catalog = this.catalog();
    const provider = catalog.providers.get(name);
    if (!provider) throw new NotFoundError('Provider');
    const listed = provider.missing
      ? []
      : (await this.discover(provider)).models.map((one) => `${name}/${one}`);
    const targets = [...catalog.models.keys(), ...listed]
      .map((id) => catalog.resolve(id))
      .flatMap((chain) => (chain.ok ? chain.value.targets : []))
      .filter((target) => target.provider === provider);
    const rank = ({ id, lacks, input, output, image = 0 }: Target): number =>
      (lacks.includes('chat') ? 2e9 : 0) + (listed.includes(id) ? 0 : 1e9) + input + output + image * 1e6;
    return targets.sort((a, b) => rank(a) - rank(b))[0] ?? provider;
  }

  async run(subject: Target | Provider, terms: TrialTerms): Promise<TrialResult> {
    const startedAt = performance.now();
    const finding = await this.examine(subject, terms);
    const model = 'id' in subject ? subject.id : subject.name;
    return { model, ...finding, durationMs: Math.round(performance.now() - startedAt) };
  }

  private async examine(subject: Target | Provider, terms: TrialTerms): Promise<Finding> {
    const [target, provider] = 'id' in subject ? [subject, subject.provider] : [undefined, subject];
    if (provider.missing) return failed({ reason: 'not_configured', message: provider.missing });
    const signal = AbortSignal.any([terms.signal, AbortSignal.timeout(PATIENCE_SECONDS * 1000)]);
    const work = target && smallestWork(target, terms.images, signal);
    if (!work) {
      const { failure } = await this.discover(provider, { afresh: true });
      return failure ? failed(failure) : { outcome: 'reachable' };
    }
    const outcome = await this.attempts.make({ ...target, price: FREE }, work, {
      caller: { userId: 'console', tier: 'founder', localOnly: false },
      signal,
      requestId: terms.requestId,
      isTrial: true,
    });
    if (outcome.ok) return { outcome: 'answered' };
    return failed(signal.aborted ? OUT_OF_PATIENCE : outcome.error);
  }
}
