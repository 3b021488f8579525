/**
 * A conversion word that hides all but the last four digits of card numbers: `%mask(%msg)`, or `%mask(%msg){#}`.
 * @type {import('tlslogd').ConverterPlugin}
 */
export default function mask([filler = '*'], inner) {
  if (!inner) throw new Error('write it as %mask(%msg)')
  return (event) => inner(event).replace(/\b\d{9,15}(?=\d{4}\b)/g, (digits) => filler.repeat(digits.length))
}
