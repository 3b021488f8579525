/** The hidden folder that holds the search indexes of the log files beside it. Each name in it begins with an inode. */
export const INDEX_FOLDER = '.tlslogd-index'
