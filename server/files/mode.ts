/** The mode of a folder for files of this mode: whoever may read the files may enter the folder too. */
export const folderModeFor = (fileMode: number): number => 0o700 | (fileMode & 0o066) | ((fileMode & 0o044) >> 2)
