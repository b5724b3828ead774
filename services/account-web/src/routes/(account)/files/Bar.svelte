<script lang="ts">
interface Props {
  label: string;
  part: number;
  whole: number;
}

let { label, part, whole }: Props = $props();
const percent = $derived(whole === 0 ? 100 : Math.min((100 * part) / whole, 100));
</script>

<div class="track" role="progressbar" aria-label={label} aria-valuenow={Math.round(percent)}>
  {#if part > 0}
    <div style:width={`${percent}%`}></div>
  {/if}
</div>

<style>
.track {
  height: 0.5rem;
  border-radius: 1rem;
  background: var(--sunken);
}

.track div {
  min-width: 0.5rem;
  height: 100%;
  border-radius: inherit;
  background: var(--accent);
}
</style>
