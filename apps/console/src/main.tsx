import './forms/configure-zod.js';
import './layout/styles.css';
import { getDefaultZIndex, MantineProvider } from '@mantine/core';
import { Notifications } from '@mantine/notifications';
import { QueryClientProvider } from '@tanstack/react-query';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { RouterProvider } from 'react-router/dom';
import { queryClient } from './api/query-client.js';
import { cssVariables, theme } from './layout/theme.js';
import { router } from './router.js';
import { finishSignIn } from './session/provider-sign-in.js';

const nonce = document.querySelector<HTMLMetaElement>('meta[property=csp-nonce]')!.content;
// The name under which the scroll lock of dialogs looks for it.
Object.assign(globalThis, { __webpack_nonce__: nonce });

const app = (
  <StrictMode>
    <MantineProvider
      theme={theme}
      cssVariablesResolver={cssVariables}
      defaultColorScheme="auto"
      getStyleNonce={() => nonce}
    >
      <QueryClientProvider client={queryClient}>
        {/* Under dialogs, whose buttons a lasting warning would otherwise cover. */}
        <Notifications zIndex={getDefaultZIndex('modal') - 1} />
        <RouterProvider router={router} />
      </QueryClientProvider>
    </MantineProvider>
  </StrictMode>
);

// A top-level await would split the bundle, and zod would then load before it is configured.
void finishSignIn().then(async (askedFor) => {
  if (askedFor) await router.navigate(askedFor, { replace: true });
  createRoot(document.getElementById('root')!).render(app);
});
