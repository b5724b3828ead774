import type { CreditPackage } from './credits.ts';

// Stripe's own units. All other currencies have two decimals there, also those that ISO or Intl give none.
const NO_DECIMALS = 'BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF'.split(' ');
const THREE_DECIMALS = 'BHD JOD KWD OMR TND'.split(' ');

function decimalsOf(currency: string): number {
  if (NO_DECIMALS.includes(currency)) return 0;
  return THREE_DECIMALS.includes(currency) ? 3 : 2;
}

/**
 * What Stripe charges for a package or a purchase, in the reader's notation.
 *
 * @example
 * formatPrice({ priceCents: 499, currency: 'eur' }, 'en'); // €4.99
 */
export function formatPrice(
  { priceCents, currency }: Pick<CreditPackage, 'priceCents' | 'currency'>,
  locale?: Intl.LocalesArgument,
): string {
  const decimals = decimalsOf(currency.toUpperCase());
  const price = priceCents / 10 ** decimals;
  // Where a currency is usually written without decimals, they would be rounded away.
  const minimumFractionDigits = Number.isInteger(price) ? undefined : decimals;
  return price.toLocaleString(locale, { style: 'currency', currency, minimumFractionDigits });
}
