// The vault checks a plain file's name and type by these rules, and the SDK an encrypted one's.

export const OPAQUE_TYPE = 'application/octet-stream';

const MAX_LENGTH = 255;
const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+ *(;[ -~]*)?$/;
const INERT =
  /^(image\/(png|apng|jpeg|gif|webp|avif|heic|heif|jxl|bmp|tiff)|(audio|video)\/[\w.-]+|text\/(plain|csv|markdown)|application\/(json|pdf|zip|gzip|ogg))$/i;

export function fileNameProblem(name: string): string | undefined {
  if (name.length === 0 || name.length > MAX_LENGTH) return `must have 1 to ${MAX_LENGTH} characters`;
  return /[\p{Cc}\p{Cs}]/u.test(name) ? 'must be valid text without control characters' : undefined;
}

export function fileTypeProblem(type: string): string | undefined {
  return type.length <= MAX_LENGTH && MEDIA_TYPE.test(type)
    ? undefined
    : 'must be a media type, like audio/mpeg';
}

/** The type under which a browser may be given a file: never one that it would run, as it does HTML and SVG. */
export function inertType(type: string): string {
  const essence = type.replace(/ *;.*/s, '');
  if (!INERT.test(essence)) return OPAQUE_TYPE;
  // After a comma, a browser would read a second type.
  return /^[\w/;=. -]+$/.test(type) ? type : essence;
}
