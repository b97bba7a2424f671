//! `generate`: writes a synthetic workload.

use crate::trace::generate::CmsLike;
use anyhow::Result;

#[derive(clap::Args)]
pub struct Generate {
    #[command(subcommand)]
    model: Model,
}

#[derive(clap::Subcommand)]
enum Model {
    /// A year of CMS analysis; by default a tenth of the Italian region in 2018
    CmsLike(CmsLike),
}

impl Generate {
    pub fn run(self) -> Result<()> {
        let workload = match self.model {
            Model::CmsLike(model) => model.try_generate()?,
        };
        Ok(workload.write_csv(std::io::stdout().lock())?)
    }
}
