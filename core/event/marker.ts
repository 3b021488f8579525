/** An SLF4J marker. References never form a cycle: the decoder cuts them. */
export interface Marker {
  readonly name: string
  readonly references: readonly Marker[]
}

/** As SLF4J prints it: `PAYMENT [ AUDIT, PCI ]`, without the references of those in turn. */
export const markerText = ({ name, references }: Marker): string =>
  references.length === 0 ? name : `${name} [ ${references.map((reference) => reference.name).join(', ')} ]`

/** Whether the marker has this name or refers, however indirectly, to one that has. */
export const markerContains = (marker: Marker, name: string): boolean =>
  marker.name === name || marker.references.some((reference) => markerContains(reference, name))

/** The names of these markers and of all that they refer to, each before its references. A name may come twice. */
export const markerNames = (markers: readonly Marker[]): string[] =>
  markers.flatMap(({ name, references }) => [name, ...markerNames(references)])
