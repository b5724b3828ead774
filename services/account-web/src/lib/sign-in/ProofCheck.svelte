<script lang="ts">
import type { MailedLink } from '@mana/client';
import type { Snippet } from 'svelte';
import { SPENT_LINK } from '../i18n/errors.ts';
import { load } from '../state/resource.svelte.ts';
import { mana } from '../state/session.svelte.ts';
import Loaded from '../ui/Loaded.svelte';

// The form waits for the answer, so that no link is used before its warning is shown.
let { kind, token, children }: MailedLink & { children: Snippet<[needsProof: boolean]> } = $props();
const needsProof = load(() => mana.auth.linkNeedsProof({ kind, token }));
</script>

<Loaded resource={needsProof} meanings={SPENT_LINK} {children} />
