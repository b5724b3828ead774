<script module lang="ts">
/** Shared, since a dialog that follows another belongs to the same button. */
let trigger: Element | null = null;
</script>

<script lang="ts">
import type { Snippet } from 'svelte';

interface Props {
  title: string;
  wide?: boolean;
  onclose(): void;
  children: Snippet;
}

let { title, wide = false, onclose, children }: Props = $props();
const id = $props.id();

function open(dialog: HTMLDialogElement): () => void {
  if (document.activeElement?.matches(':not(body, dialog *)')) trigger = document.activeElement;
  dialog.showModal();
  // A dialog that is removed while open does not hand the focus back by itself.
  return () =>
    queueMicrotask(() => {
      if (document.querySelector('dialog[open]')) return;
      const target =
        trigger instanceof HTMLElement && trigger.isConnected ? trigger : document.querySelector('main');
      target?.focus({ preventScroll: true });
    });
}

/** Closing would hide the outcome of a call that is under way. A second Escape cannot be refused, only undone. */
function isBusy(dialog: HTMLDialogElement): boolean {
  return dialog.querySelector('form[data-busy="true"]') !== null;
}
</script>

<dialog
  class={['panel', { wide }]}
  aria-labelledby={id}
  oncancel={(event) => isBusy(event.currentTarget) && event.preventDefault()}
  onclose={({ currentTarget }) => (isBusy(currentTarget) ? currentTarget.showModal() : onclose())}
  {@attach open}
>
  <div class="stack">
    <h2 {id}>{title}</h2>
    {@render children()}
  </div>
</dialog>

<style>
dialog {
  width: 32rem;
  max-width: calc(100vw - 1.5rem);
  color: inherit;
  box-shadow: 0 1.5rem 4rem rgb(0 0 0 / 0.25);
}

.wide {
  width: 44rem;
}

dialog::backdrop {
  background: rgb(12 13 20 / 0.55);
}
</style>
