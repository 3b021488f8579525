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
