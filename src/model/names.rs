//! Looks up robots, links and degrees of freedom by name.

use super::RobotModel;
use crate::base::words;
use crate::{Error, Result};

impl RobotModel {
    pub fn index_among(robots: &[Self], name: &str) -> Result<usize> {
        words::index("robot", name, robots.iter().map(|robot| &*robot.name))
    }

    pub fn dof_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.dofs.iter().map(|dof| &*dof.name)
    }

    pub fn link_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.links.iter().map(|link| &*link.name)
    }

    pub fn link_index(&self, name: &str) -> Result<usize> {
        words::index("link", name, self.link_names())
    }

    /// Like [`link_index`](Self::link_index), but an empty name means the only link of a one-link robot.
    pub fn link_or_only(&self, name: &str) -> Result<usize> {
        match (name, self.links.len()) {
            ("", 1) => Ok(0),
            ("", _) => Err(Error::input(format!("`{}` has several links, so this needs `link`", self.name))),
            _ => self.link_index(name),
        }
    }

    /// Disables self-collision checking between the two named links.
    pub fn ignore_pair(&mut self, [a, b]: &[String; 2]) -> Result<()> {
        self.ignore.push([self.link_index(a)?, self.link_index(b)?]);
        Ok(())
    }
}
