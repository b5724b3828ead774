<script lang="ts" generics="T">
import type { AsyncResult } from '@mana/client';
import type { Snippet } from 'svelte';
import type { Meanings } from '../i18n/errors.ts';
import { t } from '../i18n/translate.ts';
import Dialog from './Dialog.svelte';
import Form from './Form.svelte';
import type { Look } from './looks.ts';

/** A button that asks before it acts. */
interface Props {
  label: string;
  look?: Look;
  compact?: boolean;
  disabled?: boolean;
  title?: string;
  text?: string;
  confirm?: string;
  submit: () => AsyncResult<T>;
  done?: string;
  ondone?: (value: T) => unknown;
  unsure?: string;
  /** Sets the fields to their first values. It also runs on closing, so that no secret stays behind. */
  reset?(): void;
  meanings?: Meanings;
  children?: Snippet;
}

let {
  label,
  look = 'plain',
  compact = false,
  disabled = false,
  title = label,
  text,
  confirm = label,
  submit,
  done,
  ondone,
  unsure,
  reset,
  meanings,
  children,
}: Props = $props();
let isOpen = $state(false);

function show(open: boolean): void {
  reset?.();
  isOpen = open;
}

function finish(value: T): unknown {
  show(false);
  return ondone?.(value);
}
</script>

<button
  type="button"
  class={['button', look, { compact }]}
  {disabled}
  aria-haspopup="dialog"
  onclick={() => show(true)}
>
  {label}
</button>
{#if isOpen}
  <Dialog {title} onclose={() => show(false)}>
    {#if text}
      <p class="muted">{text}</p>
    {/if}
    <Form
      label={confirm}
      look={look === 'danger' ? 'destructive' : 'primary'}
      {submit}
      {done}
      ondone={finish}
      {unsure}
      {meanings}
    >
      {@render children?.()}
      {#snippet beside()}
        <button type="button" class="button" onclick={() => show(false)}>{t('action.cancel')}</button>
      {/snippet}
    </Form>
  </Dialog>
{/if}
