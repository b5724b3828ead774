import { isThought } from './blocks.ts';
import type { MessagesBody } from './body.ts';
import { withBudget, withEffort, withoutSampling } from './thinking.ts';

/** Something that only some of Anthropic's models refuse, and how to ask the same without it. */
interface Mend {
  refusal: RegExp;
  /** The generations that are known to refuse it, which spares them the refusal. */
  known?(generation: number): boolean;
  /** Undefined where the request does not hold it. */
  apply(body: MessagesBody): MessagesBody | undefined;
}

const MENDS: readonly Mend[] = [
  {
    refusal: /\b(temperature|top_p|top_k)\b/,
    known: (generation) => generation >= 4.7,
    apply: (body) =>
      (body.temperature ?? body.top_p ?? body.top_k) === undefined ? undefined : withoutSampling(body),
  },
  {
    refusal: /thinking\.type\.enabled\W* is not supported/,
    known: (generation) => generation >= 4.7,
    apply: ({ thinking, ...body }) =>
      thinking?.type === 'enabled'
        ? { ...body, thinking: { type: 'adaptive', display: thinking.display } }
        : undefined,
  },
  {
    refusal: /adaptive/i,
    known: (generation) => generation < 4.6,
    apply: (body) => (body.thinking?.type === 'adaptive' ? withBudget(body) : undefined),
  },
  {
    refusal: /thinking\.type\.disabled|between_tools/,
    apply: ({ thinking, ...body }) => (thinking?.type === 'disabled' ? withEffort(body, 'low') : undefined),
  },
  {
    refusal: /\beffort\b/,
    apply: (body) => (body.output_config?.effort ? withEffort(body, undefined) : undefined),
  },
  {
    // Another vendor or account signed it, or what came before it has changed.
    refusal: /`(redacted_)?thinking` block|\bsignature\b/,
    apply(body) {
      if (!body.messages.some(({ content }) => content.some(isThought))) return undefined;
      const messages = body.messages.map(({ role, content }) => ({
        role,
        content: content.filter((block) => !isThought(block)),
      }));
      const budget = body.thinking?.budget_tokens;
      return budget ? withBudget({ ...body, messages }, budget) : { ...body, messages };
    },
  },
  {
    refusal: /\bstrict\b|^tools\.\d+\.custom\b|too (complex|large)|too many (optional )?parameters/i,
    apply: (body) =>
      body.tools?.some(({ strict }) => strict)
        ? { ...body, tools: body.tools.map(({ strict, ...tool }) => tool) }
        : undefined,
  },
];

/** 4.5 for `claude-haiku-4-5-20251001`. */
function generationOf(model: string): number | undefined {
  const [, major, minor = 0] = /claude-(?:[a-z]+-)?(\d)(?:[-.](\d))?(?!\d)/i.exec(model) ?? [];
  return major === undefined ? undefined : Number(`${major}.${minor}`);
}

/** The request without what its model is known to refuse. */
export function suited(body: MessagesBody): MessagesBody {
  const generation = generationOf(body.model);
  if (generation === undefined) return body;
  return MENDS.reduce((sofar, { known, apply }) => (known?.(generation) && apply(sofar)) || sofar, body);
}

/** The request without what this refusal names, where it can do without. */
export function mended(body: MessagesBody, refusal: string): MessagesBody | undefined {
  return MENDS.values()
    .map((mend) => (mend.refusal.test(refusal) ? mend.apply(body) : undefined))
    .find(Boolean);
}
