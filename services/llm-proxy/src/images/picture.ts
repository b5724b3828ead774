export type PictureFormat = 'png' | 'jpeg' | 'webp' | 'gif' | 'avif';

export interface Picture {
  bytes: Buffer<ArrayBuffer>;
  format: PictureFormat;
}

/** SVG is not among them, because it can hold scripts. */
const SIGNATURES: readonly [PictureFormat, RegExp][] = [
  ['png', /^89504e470d0a1a0a/],
  ['jpeg', /^ffd8ff/],
  ['webp', /^52494646.{8}57454250/],
  ['gif', /^474946383[79]61/],
  ['avif', /^.{8}66747970617669(66|73)/],
];

/** Goes by the first bytes, since a declared type is only a claim. */
export function asPicture(bytes: Buffer<ArrayBuffer>): Picture | undefined {
  const start = bytes.toString('hex', 0, 12);
  const [format] = SIGNATURES.find(([, signature]) => signature.test(start)) ?? [];
  return format && { bytes, format };
}

export const typeOf = ({ format }: Picture): string => `image/${format}`;

export const dataUrlOf = (picture: Picture): string =>
  `data:${typeOf(picture)};base64,${picture.bytes.toString('base64')}`;
