const LINK_LIFETIME_MS = 60_000;

/** A plain link cannot carry the token, so the file is fetched first and then handed to the browser. */
export async function saveFile(answer: Promise<{ data?: Blob; response: Response }>): Promise<void> {
  const { data, response } = await answer;
  const link = document.createElement('a');
  link.href = URL.createObjectURL(data!);
  link.download = /filename="?([^";]+)/.exec(response.headers.get('Content-Disposition') ?? '')?.[1] ?? '';
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), LINK_LIFETIME_MS);
}
