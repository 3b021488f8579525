/** A count with its noun, as in "1 event" and "2 events". `digits` may write the number in another way. */
export const counted = (count: number, noun: string, digits: (count: number) => string = String): string =>
  `${digits(count)} ${noun}${count === 1 ? '' : 's'}`
