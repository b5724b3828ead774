<script lang="ts">
import type { AsyncResult, ImageJob } from '@mana/client';
import { untrack } from 'svelte';
import { t } from '#lib/i18n/translate.ts';
import { payOnce } from '#lib/state/payments.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Field from '#lib/ui/Field.svelte';
import Form from '#lib/ui/Form.svelte';
import Select from '#lib/ui/Select.svelte';

const USUAL_MODEL = 'mana/image';
const MAX_PROMPTS = 10;

let { models, onstarted }: { models: string[]; onstarted(): unknown } = $props();
const id = $props.id();
let text = $state('');
let model = $state(untrack(() => models.find((name) => name === USUAL_MODEL) ?? models[0] ?? ''));
let size = $state('1024x1024');
let negativePrompt = $state('');
let seed: number | null = $state(null);
let steps: number | null = $state(null);
let guidance: number | null = $state(null);

const lines = $derived(text.split('\n').flatMap((line) => line.trim() || []));

function start(): AsyncResult<ImageJob> {
  const prompts = lines.map((prompt) => ({
    prompt,
    negativePrompt: negativePrompt || undefined,
    seed: seed ?? undefined,
  }));
  const job = { prompts, model, size, steps: steps ?? undefined, guidance: guidance ?? undefined };
  return payOnce('images', (idempotencyKey) => mana.images.start({ ...job, idempotencyKey }), onstarted);
}
</script>

<Form
  label={t('images.generate')}
  submit={start}
  ondone={onstarted}
  meanings={{ QUOTA_EXCEEDED: 'images.noRoom' }}
>
  <div class="field">
    <label for={id}>{t('images.prompts')}</label>
    <textarea
      {id}
      rows="3"
      required
      aria-describedby="{id}-hint"
      bind:value={text}
      {@attach (element) =>
        element.setCustomValidity(lines.length > MAX_PROMPTS ? t('images.promptsHint') : '')}
    ></textarea>
    <p class="note" id="{id}-hint">{t('images.promptsHint')}</p>
  </div>
  <div class="columns">
    <Select
      label={t('images.model')}
      options={models.map((name) => [name, name] as const)}
      bind:value={model}
    />
    <Select
      label={t('images.shape')}
      options={[
        ['1024x1024', t('images.square')],
        ['1536x1024', t('images.landscape')],
        ['1024x1536', t('images.portrait')],
      ]}
      bind:value={size}
    />
  </div>
  <details>
    <summary>{t('images.more')}</summary>
    <div class="columns">
      <Field label={t('images.negative')} optional bind:value={negativePrompt} />
      <Field label={t('images.seed')} optional type="number" min={0} max={2 ** 31 - 1} bind:value={seed} />
      <Field label={t('images.steps')} optional type="number" min={1} max={150} bind:value={steps} />
      <Field
        label={t('images.guidance')}
        optional
        type="number"
        min={0}
        max={50}
        step="any"
        bind:value={guidance}
      />
    </div>
  </details>
</Form>

<style>
summary {
  width: fit-content;
  color: var(--muted);
  font-size: 0.875rem;
  cursor: pointer;
}

details .columns {
  margin-top: 0.75rem;
}
</style>
