export function isGlob(pattern: string): boolean {
  return /[*?]/.test(pattern);
}

/**
 * `*` stands for any run of characters, slashes included, and `?` for one. All else is literal, because layer names
 * hold dots and brackets. Only the latest `*` is ever retried, which bounds the work by the product of the lengths.
 */
export function matchesGlob(glob: string, name: string): boolean {
  const pattern = [...glob];
  const text = [...name];
  let inPattern = 0;
  let inText = 0;
  let star: { inPattern: number; inText: number } | undefined;
  while (inText < text.length) {
    if (pattern[inPattern] === "*") {
      star = { inPattern: ++inPattern, inText };
    } else if (pattern[inPattern] === "?" || pattern[inPattern] === text[inText]) {
      inPattern++;
      inText++;
    } else if (star) {
      inPattern = star.inPattern;
      inText = ++star.inText;
    } else {
      return false;
    }
  }
  return pattern.slice(inPattern).every((character) => character === "*");
}
