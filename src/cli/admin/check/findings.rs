//! What `check` has found.

#[derive(Default)]
pub struct Findings {
    errors: Vec<String>,
    warnings: Vec<String>,
}

impl Findings {
    /// The server would not start, or the plugin would not do its job.
    pub fn fail(&mut self, error: String) {
        self.errors.push(error);
    }

    /// Something is risky, or could not be checked.
    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    pub fn errors(&self) -> &[String] {
        &self.errors
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// What becomes of an agent's "do not store" where the shim cannot make it safe.
pub fn effect_on_declines(allows_unsafe_declines: bool) -> &'static str {
    if allows_unsafe_declines {
        "declines are not safe, and `allow_unsafe_declines` lets them happen"
    } else {
        "declines are not safe, so the policy evicts but stores every file (see `allow_unsafe_declines`)"
    }
}
