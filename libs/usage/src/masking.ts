/** What has the form of one of Weir's own secrets, should a client put it in a path. */
const SECRET = /(api_key_|weir_[a-z]+_)[\w-]{20,}/g;

export const withoutSecrets = (text: string) => text.replace(SECRET, '$1…');
export const safePath = (path: string) => withoutSecrets(path.replace(/[?#].*/s, ''));
