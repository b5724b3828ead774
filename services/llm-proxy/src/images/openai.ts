import { type AsyncResult, err, ok } from '@mana/shared-errors';
import { badReply, type Failure } from '../providers/failure.ts';
import { asObject, asText, type JsonObject } from '../providers/json.ts';
import { inputsFor, isOpenAis } from './inputs.ts';
import { typeOf } from './picture.ts';
import { contentRefusal, type Maker, type Making, UNKNOWN_FATE, undelivered } from './purchase.ts';

const ONLY_BASE64 = /gpt-image/i;
const CONTENT_CODES = /^(moderation_blocked|content_policy_violation|content_?filter)$/i;

/** stable-diffusion.cpp reads settings out of a prompt, which would get past the model's limits. */
const withoutSettings = (prompt: string): string =>
  prompt
    .replace(/<sd_cpp_extra_args>.*?(<\/sd_cpp_extra_args>|$)/gis, ' ')
    .replace(/sd_cpp_extra_args/gi, ' ');

function bodyOf({ exchange: { target }, order }: Making): JsonObject {
  const prompt = withoutSettings(order.prompt);
  const quality = order.quality === 'auto' ? undefined : order.quality;
  return {
    ...inputsFor(target, order, {
      size: order.size,
      // Left to itself, the provider may choose a quality that the price does not cover.
      quality: quality ?? target.maxQuality ?? order.quality,
      style: order.style,
      background: order.background,
      moderation: order.moderation,
      output_format: order.format,
      output_compression: order.compression,
    }),
    model: target.name,
    // LocalAI takes what follows a bar for the negative prompt.
    prompt: isOpenAis(target) ? prompt : prompt.replaceAll('|', ','),
    n: order.n,
    ...(!ONLY_BASE64.test(target.name) && { response_format: 'b64_json' }),
  };
}

/** On a fresh connection: a kept-alive one that breaks leaves open whether the images were bought. */
function post({ exchange, source }: Making, body: JsonObject): AsyncResult<JsonObject, Failure> {
  if (!source) return exchange.postForJson('/images/generations', body, { keepalive: false });
  const form = new FormData();
  for (const [name, value] of Object.entries(body)) form.set(name, String(value));
  form.set('image', new File([source.bytes], `source.${source.format}`, { type: typeOf(source) }));
  const { dialect, key } = exchange.target.provider;
  return exchange.postForJson(
    '/images/edits',
    {},
    { keepalive: false, headers: dialect.headers(key), body: form },
  );
}

function outputsOf({ data }: JsonObject): string[] {
  return (Array.isArray(data) ? data : []).flatMap((item) => {
    const base64 = asText(asObject(item)?.b64_json);
    if (!base64) return asText(asObject(item)?.url) ?? [];
    return base64.startsWith('data:') ? base64 : `data:;base64,${base64}`;
  });
}

/** OpenAI's images API, and servers that copy it. The images come with the reply, or not at all. */
export const makeAtOnce: Maker = async (making) => {
  const { exchange, order, journal, resumed } = making;
  const { target } = exchange;
  if (resumed && !target.price.free) {
    await journal.note(undefined);
    // The fault was this server's, so the provider's breaker is not to hear of it.
    return err(undelivered(target, { reason: 'cancelled', message: UNKNOWN_FATE }));
  }
  const body = bodyOf(making);
  let reply = await post(making, body);
  if (!reply.ok && reply.error.error?.details?.param === 'response_format') {
    const { response_format: _refused, ...rest } = body;
    reply = await post(making, rest);
  }
  const outputs = reply.ok ? outputsOf(reply.value).slice(0, order.n) : [];
  if (outputs.length > 0) return ok({ outputs, covers: order.n });

  await journal.note(undefined);
  if (reply.ok) return err(badReply("the provider's reply holds no image"));
  const code = String(reply.error.error?.details?.providerCode);
  return CONTENT_CODES.test(code) ? err(contentRefusal(target)) : reply;
};
