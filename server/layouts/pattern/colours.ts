import type { Level } from '../../../core/event/level.js'
import type { Converter } from '../layout.js'
import type { ConversionWord } from './word.js'

/** An ANSI code, or one for each level. */
export type Colour = string | Readonly<Record<Level, string>>

export const coloured =
  (colour: Colour, inner: Converter): Converter =>
  (event) =>
    `\x1b[${typeof colour === 'string' ? colour : colour[event.level]}m${inner(event)}\x1b[0;39m`

/** The colour names, in the order of their ANSI codes. */
export const ANSI_COLOURS = ['black', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan', 'white']

const capitalised = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1)

const colourWord = (name: string, colour: Colour): ConversionWord => ({
  title: `${capitalised(name)}Composite`,
  composite: true,
  make: ({ inner }) => coloured(colour, inner),
})

export const COLOUR_WORDS: Readonly<Record<string, ConversionWord>> = {
  ...Object.fromEntries(
    ANSI_COLOURS.flatMap((hue, index) => {
      const bold = hue === 'black' ? 'gray' : `bold${capitalised(hue)}`
      return [
        [hue, colourWord(hue, `3${index}`)],
        [bold, colourWord(bold, `1;3${index}`)],
      ]
    }),
  ),
  highlight: colourWord('highlighting', { ERROR: '1;31', WARN: '31', INFO: '34', DEBUG: '39', TRACE: '39' }),
}
