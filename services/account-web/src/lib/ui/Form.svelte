<script lang="ts" generics="T">
import { type AppError, type AsyncResult, isUnanswered } from '@mana/client';
import type { Snippet } from 'svelte';
import type { Meanings } from '../i18n/errors.ts';
import { toasts } from '../state/toasts.svelte.ts';
import type { Look } from './looks.ts';
import Notice from './Notice.svelte';
import Problem from './Problem.svelte';

interface Props {
  label: string;
  look?: Look;
  size?: 'compact' | 'normal' | 'wide';
  submit: () => AsyncResult<T>;
  /** A confirmation to show afterwards. */
  done?: string;
  ondone?: (value: T) => unknown;
  /** A warning for when a try may have taken effect, though it ended in an error. */
  unsure?: string;
  /** Returns true where the error is a next step, and no failure to show. */
  intercept?(error: AppError): boolean;
  meanings?: Meanings;
  /** Offers to go with an error. */
  remedies?: Snippet<[AppError]>;
  /** More buttons. */
  beside?: Snippet;
  children?: Snippet;
}

let {
  label,
  look = 'primary',
  size = 'normal',
  submit,
  done,
  ondone,
  unsure,
  intercept,
  meanings,
  remedies,
  beside,
  children,
}: Props = $props();
let isBusy = $state(false);
let error: AppError | undefined = $state.raw();
let isUnsure = $state(false);

async function onsubmit(event: SubmitEvent): Promise<void> {
  event.preventDefault();
  if (isBusy) return;
  // Read now: a success can remove this form, and with it what its properties depend on.
  const [confirmation, finish] = [done, ondone];
  isBusy = true;
  error = undefined;
  try {
    const result = await submit();
    if (!result.ok) {
      if (isUnanswered(result.error)) isUnsure = true;
      if (result.error.code === 'IDEMPOTENCY_MISMATCH') isUnsure = false;
      if (!intercept?.(result.error)) error = result.error;
      return;
    }
    isUnsure = false;
    if (confirmation) toasts.show(confirmation);
    await finish?.(result.value);
  } finally {
    isBusy = false;
  }
}
</script>

<form class="stack" {onsubmit} data-busy={isBusy}>
  {@render children?.()}
  {#if error}
    <Problem {error} {meanings}>{@render remedies?.(error)}</Problem>
  {/if}
  {#if unsure && isUnsure}
    <Notice tone="warn" text={unsure} />
  {/if}
  <div class="cluster">
    <!-- Not `disabled`, which would drop the keyboard's focus. -->
    <button type="submit" class={['button', look, size]} aria-disabled={isBusy}>{label}</button>
    {#if beside}
      <fieldset disabled={isBusy}>{@render beside()}</fieldset>
    {/if}
  </div>
</form>

<style>
fieldset {
  display: contents;
}

.wide {
  width: 100%;
}
</style>
