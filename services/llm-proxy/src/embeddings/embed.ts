import { err, ok } from '@mana/shared-errors';
import { z } from 'zod';
import { modelName } from '../catalog/file-schema.ts';
import type { Work } from '../chain/work.ts';
import { listOf } from '../list-of.ts';
import { likelyInput, type PromptSize, reportedUsage } from '../metering/usage.ts';
import { badReply } from '../providers/failure.ts';
import { asCount, asObject, type JsonObject } from '../providers/json.ts';

const MAX_INPUTS = 2048;
/** Tokens that a model adds around each input. */
const FRAMING = 8;

const text = z.string().min(1).max(1_000_000);
const tokens = listOf(z.int().min(0).max(100_000_000), 200_000);

export const embeddingsRequest = z.object({
  model: modelName,
  input: z.union(
    [text, tokens, listOf(text, MAX_INPUTS), listOf(tokens, MAX_INPUTS)],
    `must be a text or a list of tokens, or 1 to ${MAX_INPUTS} of either`,
  ),
  encoding_format: z.enum(['float', 'base64']).nullish(),
  dimensions: z.int().min(1).max(65_536).nullish(),
});

type EmbeddingsRequest = z.output<typeof embeddingsRequest>;

function inputsOf({ input }: EmbeddingsRequest): (string | number[])[] {
  if (typeof input === 'string') return [input];
  return typeof input[0] === 'number' ? [input as number[]] : (input as string[] | number[][]);
}

/** The vectors in the order of the inputs, where there is exactly one for each. */
function vectorsOf({ data }: JsonObject, count: number): number[][] | undefined {
  if (!Array.isArray(data) || data.length !== count) return undefined;
  const vectors: number[][] = [];
  for (const [position, item] of data.entries()) {
    const { index: given, embedding } = asObject(item) ?? {};
    const index = asCount(given) ?? position;
    const isVector = Array.isArray(embedding) && embedding.length > 0 && embedding.every(Number.isFinite);
    if (!isVector || index >= count || vectors[index]) return undefined;
    vectors[index] = embedding;
  }
  return vectors;
}

const toBase64 = (vector: number[]): string =>
  Buffer.from(Float32Array.from(vector).buffer).toString('base64');

function sizeOf(inputs: readonly (string | number[])[]): PromptSize {
  const size = { bytes: 0, tokens: 0, framing: inputs.length * FRAMING, images: 0 };
  for (const input of inputs) {
    if (typeof input === 'string') size.bytes += Buffer.byteLength(input);
    else size.tokens += input.length;
  }
  return size;
}

export function embeddingsWork(request: EmbeddingsRequest): Work<JsonObject> {
  const inputs = inputsOf(request);
  return {
    model: request.model,
    needs: ['embeddings'],
    prompt: sizeOf(inputs),
    async call({ exchange, tab }) {
      const { target } = exchange;
      const size = target.provider.quirks.embeddingInputs ?? MAX_INPUTS;
      const vectors: number[][] = [];
      let input = 0;
      let estimated = false;
      for (let start = 0; start < inputs.length; start += size) {
        const share = inputs.slice(start, start + size);
        const likely = likelyInput(sizeOf(share), target);
        tab.count({ input: input + likely, output: 0, estimated: true });
        // OpenAI's SDKs ask for base64, which many servers ignore, so it is encoded here.
        const reply = await exchange.postForJson('/embeddings', {
          model: target.name,
          input: inputs.length > size ? share : request.input,
          dimensions: request.dimensions ?? undefined,
        });
        if (!reply.ok) return reply;
        const found = vectorsOf(reply.value, share.length);
        if (!found) return err(badReply("the provider's reply does not hold one vector for each input"));
        vectors.push(...found);
        const reported = reportedUsage(reply.value)?.input;
        input += reported || likely;
        estimated ||= !reported;
        tab.count({ input, output: 0, estimated });
        exchange.progressed();
      }

      const data = vectors.map((vector, index) => ({
        object: 'embedding',
        index,
        embedding: request.encoding_format === 'base64' ? toBase64(vector) : vector,
      }));
      return ok({
        value: {
          object: 'list',
          model: target.id,
          data,
          usage: { prompt_tokens: input, total_tokens: input },
        },
        usage: { input, output: 0, estimated },
      });
    },
  };
}
