import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/.*/", "_build/", "dist/"] },
  js.configs.recommended,
  {
    // Classic scripts, because a browser refuses modules from file://. They share the global `Lab`.
    files: ["book/_static/**/*.js"],
    languageOptions: { sourceType: "script", globals: { ...globals.browser, Lab: "readonly" } },
  },
];
